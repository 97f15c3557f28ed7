"""`AutoKriging` with 250 runs in 50 inputs, against the released one.

The first eight responses were at hand while the search was designed. The last three were not.
"""

import time

import numpy as np
import pytest

from benchmarks.accuracy.contenders import Released
from benchmarks.harness import measured
from benchmarks.problems import unit_design

RUNS = 250
INPUTS = 50
SEED = 7
ORDER = np.arange(INPUTS)


def borehole(U):
    from emulant import datasets

    return datasets.borehole(datasets.BOREHOLE_REGION.from_unit(U[:, 3:27:3]))


def friedman(U):
    pair = 10 * np.sin(np.pi * U[:, 7] * U[:, 11])
    return pair + 20 * (U[:, 2] - 0.5) ** 2 + 10 * U[:, 30] + 5 * U[:, 4]


def fading(U):
    weights = 0.85**ORDER
    return np.sin(2 * U) @ weights + 2 * (U[:, 0] - 0.3) * U[:, 3] + np.exp(-(U @ weights) / 3)


def all_active(U):
    return np.log(1 + U**2 @ np.random.default_rng(5).uniform(0.3, 1, INPUTS))


def sobol_g(U):
    a = ORDER**2 / 2 + 0.5
    return np.prod((np.abs(4 * U - 2) + a) / (1 + a), axis=1)


def interactions(U):
    waves = np.sin(6 * U[:, 5] - 3) * np.sin(5 * U[:, 20] - 2.5)
    return waves + 0.3 * U[:, 1] + 2 * (U[:, 9] - 0.5) * (U[:, 25] - 0.5)


def ridge(U):
    return np.tanh((U - 0.5) @ (np.random.default_rng(6).standard_normal(INPUTS) * 0.9**ORDER))


def ishigami(U):
    a, b, c = np.pi * (2 * U[:, [40, 13, 27]].T - 1)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def chain(U):
    return np.sin(3 * U[:, :-1] * U[:, 1:]) @ (1 / (1 + ORDER[:-1]) ** 1.5)


def peak(U):
    return np.exp(-((U - 0.4) ** 2) @ (6 * 0.6**ORDER))


# Each response's function, and the standard deviation of its noise.
RESPONSES = {own.__name__: (own, 0.0) for own in (borehole, friedman, fading, all_active, sobol_g)}
RESPONSES |= {"interactions": (interactions, 0.0), "ridge": (ridge, 0.0), "noisy": (friedman, 1.0)}
RESPONSES |= {own.__name__: (own, 0.0) for own in (ishigami, chain, peak)}


def _fit(name, is_released):
    """Return the seconds of a fit on two threads, and its RMSE over the standard deviation."""
    if is_released:
        Released().load()
    import emulant as em

    em.set_num_threads(2)
    function, noise = RESPONSES[name]
    X = unit_design(RUNS, INPUTS, SEED)
    y = function(X) + noise * np.random.default_rng(SEED).standard_normal(RUNS)
    # A small fit first, so that neither pays for loading its modules.
    em.AutoKriging().fit(X[:30, :2], np.sin(X[:30, :2].sum(axis=1)))
    start = time.perf_counter()
    model = em.AutoKriging().fit(X, y)
    seconds = time.perf_counter() - start
    points = unit_design(2000, INPUTS, seed=99)
    truth = function(points)
    return seconds, np.sqrt(np.mean((model.predict(points) - truth) ** 2)) / truth.std()


@pytest.mark.parametrize("name", RESPONSES)
def test_against_the_release(name, report):
    seconds, error = measured(_fit, name, False)
    released_seconds, released_error = measured(_fit, name, True)
    report(
        f"{error:.3g} in {seconds:.2f} s; released {released_error:.3g} in "
        f"{released_seconds:.2f} s ({released_seconds / seconds:.1f}x)"
    )
    # Two searches that end at one optimum differ by less than this.
    assert error <= 1.02 * released_error
    assert released_seconds >= 4 * seconds
