"""`AutoKriging` from 2,000 runs to a million, and crossed designs.

Each million takes some minutes. `-k "not million"` leaves them out.
"""

import functools
import itertools
import time
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from benchmarks.accuracy.functions import FUNCTIONS
from benchmarks.harness import _status, measured
from benchmarks.problems import unit_design
from emulant.models._estimation import kronecker
from tests.helpers import rms

SIZES = (2000, 4900, 5100, 10_000, 50_000)
MILLION = 1_000_000


def piston(U):
    function = FUNCTIONS["piston"]
    low, high = function.bounds.T
    return function(low + U * (high - low))


def creases(U):
    return np.abs(U[:, 0] + U[:, 1] - 0.9) + np.abs(U[:, 2] - 0.6 * U[:, 3] - 0.2) ** 0.5


# Each response's function and inputs, and its noise as a share of its standard deviation.
RESPONSES = {"smooth": (piston, 7, 0.0), "rough": (creases, 4, 0.0), "noisy": (piston, 7, 0.2)}


@dataclass(frozen=True)
class Outcome:
    error: float  # RMSE over the standard deviation
    coverage: float  # of 95% intervals for new runs
    fit_seconds: float
    predict_seconds: float  # of 2,000 intervals
    peak_bytes: int  # of the whole process

    def __str__(self):
        return (
            f"error {self.error:.2e}, coverage {self.coverage:.3f}, fit {self.fit_seconds:.0f} s, "
            f"predict {self.predict_seconds:.2f} s, {self.peak_bytes / 1e9:.2f} GB"
        )


def _fit(name, n):
    """Fit the first n of one sequence of random runs, so that a step up only adds runs."""
    function, d, share = RESPONSES[name]
    points = unit_design(20_000, d, seed=1)
    truth = function(points)
    noise = share * truth.std()
    X = np.random.default_rng(0).random((n, d))
    y = function(X) + noise * np.random.default_rng(2).standard_normal(n)
    start = time.perf_counter()
    model = em.AutoKriging(noise="fit" if noise else "auto").fit(X, y)
    fitted = time.perf_counter()
    lower, upper = model.predict_interval(points[:2000], include_noise=True)
    predicted = time.perf_counter()
    new = truth[:2000] + noise * np.random.default_rng(3).standard_normal(2000)
    return Outcome(
        rms(model.predict(points) - truth) / truth.std(),
        float(np.mean((lower <= new) & (new <= upper))),
        fitted - start,
        predicted - fitted,
        _status("VmHWM"),
    )


@functools.cache
def outcome(name, n):
    return measured(_fit, name, n)


@pytest.mark.parametrize(("fewer", "more"), list(itertools.pairwise(SIZES)))
@pytest.mark.parametrize("name", RESPONSES)
def test_a_step_up(name, fewer, more, report):
    before = outcome(name, fewer)
    after = outcome(name, more)
    report(f"{after}; before, {before}")
    assert after.error <= 1.1 * before.error
    assert 0.92 <= after.coverage <= 0.98


def test_50000_smooth_runs_halve_the_error_of_4900():
    assert outcome("smooth", 50_000).error <= outcome("smooth", 4900).error / 2


def test_prediction_is_no_slower_past_the_exact_model():
    assert outcome("smooth", 5100).predict_seconds <= 1.5 * outcome("smooth", 4900).predict_seconds


@pytest.mark.parametrize("name", RESPONSES)
def test_a_million_runs(name, report):
    before = outcome(name, SIZES[-1])
    after = outcome(name, MILLION)
    report(f"{after}; before, {before}")
    assert after.error <= 1.1 * before.error
    assert after.peak_bytes <= 2e9
    assert after.fit_seconds <= 1.25 * MILLION / SIZES[-1] * before.fit_seconds
    assert 0.92 <= after.coverage <= 0.98


def circuit(U):
    """A response of 11 design inputs and 2 noise inputs, the sizes in Mitchell and Morris, 4.2."""
    decay = (U[:, :11] * 0.7 ** np.arange(11)).sum(axis=1)
    return np.exp(-decay * (1 + 0.3 * U[:, 11])) + np.sin(2 * U[:, 12] + U[:, 1])


CROSSED = {"piston": (piston, 5), "circuit": (circuit, 11)}


def crossed_fit(name, is_dense=False):
    """Return the fit of 240 runs crossed with 12, in a random order."""
    if is_dense:
        kronecker.DENSE_ROWS = np.inf
    function, d = CROSSED[name]
    pairs = itertools.product(unit_design(240, d), unit_design(12, 2))
    X = np.random.default_rng(0).permutation([np.concatenate(pair) for pair in pairs])
    y = function(X)
    return lambda: em.Kriging().fit(X, y)


def _crossed_answers(name, is_dense):
    model = crossed_fit(name, is_dense)()
    points = unit_design(1000, CROSSED[name][1] + 2, seed=1)
    return model.log_likelihood_, *model.predict(points, return_std=True)


@pytest.mark.parametrize("name", CROSSED)
def test_a_crossed_design_against_the_dense_fit(name, speedups):
    value, mean, std = _crossed_answers(name, False)
    dense_value, dense_mean, dense_std = measured(_crossed_answers, name, True)
    # Each search ends where it expects to gain less than rounding in the likelihood could hide.
    assert value == pytest.approx(dense_value, abs=0.5)
    assert np.max(np.abs(mean - dense_mean) / dense_std) < 0.1
    assert_allclose(std, dense_std, rtol=0.05)
    assert (
        speedups(crossed_fit(name), {"dense": (crossed_fit, name, True)}, rounds=3)["dense"] >= 20
    )
