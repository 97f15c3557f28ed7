"""Kernels against the NumPy reference and against LAPACK."""

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.conftest import THREADS
from benchmarks.problems import borehole, unit_design

THETA = np.array([0.5, 0.01, 0.01, 0.05, 0.01, 0.05, 0.1, 0.02])
CLOSED_FORMS = {
    "gaussian": em.Gaussian(THETA),
    "power_exponential": em.PowerExponential(THETA, 1.6),
    "exponential": em.Exponential(THETA),
    "matern32": em.Matern(THETA, 1.5),
    "matern52": em.Matern(THETA, 2.5),
    "matern52_radial": em.Matern(THETA, 2.5, radial=True),
    "linear": em.Linear(THETA),
    "cubic": em.Cubic(THETA, THETA),
    "cubic_spline": em.CubicSpline(THETA),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_matrix(speedups, name):
    correlation, X = CLOSED_FORMS[name], unit_design(1000)
    found = speedups(
        lambda: correlation(X), {"reference": (rivals.reference_matrix, correlation, X)}, repeats=5
    )
    assert found["reference"] >= 10


@pytest.mark.parametrize("n", [80, 300, 1000, 2000, 4000])
def test_likelihood_with_gradient(speedups, n):
    (X, y), correlation = borehole(n), em.Gaussian(THETA)
    model = em.Kriging(correlation).fit(X, y)
    found = speedups(
        lambda: model.log_likelihood(correlation, return_gradient=True),
        {
            "dpotrf+dpotri": (rivals.lapack_inverse, n, THREADS),
            "gpflash": (rivals.gpflash_likelihood, X, y),
            "reference": (rivals.reference_likelihood, correlation, X, y, 1e-10),
        },
        rounds=7 if n < 4000 else 3,
        repeats=max(1, 5_000_000 // n**2),
    )
    assert found["gpflash"] > 1
    assert n < 1000 or found["dpotrf+dpotri"] >= 1 / 1.25
