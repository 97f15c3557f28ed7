"""Kernels against the NumPy reference and against LAPACK."""

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.conftest import THREADS
from benchmarks.problems import borehole, borehole_with_gradients, unit_design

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


@pytest.mark.parametrize("name", [name for name, c in CLOSED_FORMS.items() if c.differentiable])
def test_derivative_blocks(speedups, name):
    correlation, X = CLOSED_FORMS[name], unit_design(200)
    found = speedups(
        lambda: correlation(X, gradients=True),
        {"reference": (rivals.reference_blocks, correlation, X)},
        repeats=3,
    )
    assert found["reference"] >= 5


@pytest.mark.parametrize("name", ["gaussian", "matern52"])
def test_likelihood_with_derivatives(speedups, name):
    model = em.Kriging(CLOSED_FORMS[name]).fit(*borehole_with_gradients(200))
    found = speedups(
        lambda: model.log_likelihood(return_gradient=True),
        {"dpotrf+dpotri": (rivals.lapack_inverse, 1800, THREADS)},
        repeats=2,
    )
    assert found["dpotrf+dpotri"] >= 1 / 1.4


def test_leave_one_out(speedups):
    (X, y), correlation = borehole(1000), em.Gaussian(THETA)
    model = em.Kriging(correlation).fit(X, y)
    found = speedups(
        model.leave_one_out,
        {
            "likelihood": (rivals.own_likelihood, correlation, X, y, False),
            "with gradient": (rivals.own_likelihood, correlation, X, y, True),
        },
        repeats=5,
    )
    assert found["likelihood"] > 1 / 2
