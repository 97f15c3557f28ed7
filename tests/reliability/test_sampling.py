"""The steps that use no simulator, against closed forms and plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant.sequential._reliability.bounds import estimate, without_model
from emulant.sequential._reliability.choice import most_telling, priority_sample
from emulant.sequential._reliability.importance import mixture_about
from emulant.sequential._reliability.subsets import below_zero

NORMAL = stats.norm()


@pytest.mark.parametrize(
    ("margin", "d", "probability"),
    [
        (lambda U: 1 - U[:, 0], 1, NORMAL.sf(1)),
        (lambda U: 12.5 - np.abs(U.prod(axis=1)), 2, 8.03509e-7),
        (lambda U: 6 - U.sum(axis=1) / 4, 16, NORMAL.sf(6)),
        (lambda U: np.hypot(U[:, 0] - 2, U[:, 1]) - 0.01, 2, stats.ncx2(2, 4).cdf(1e-4)),
    ],
    ids=["common", "four regions", "many inputs", "speck"],
)
def test_the_weights_give_the_probability(margin, d, probability):
    rng = np.random.default_rng(0)
    U, weights = mixture_about(below_zero(margin, d, rng), rng).draw(1 << 15, rng)
    found = estimate(weights, 1e9 * margin(U), 0.999)
    assert found.lower < probability < found.upper
    assert found.is_within(0.25)


def test_a_function_that_is_never_negative_gives_its_lowest_points():
    points = below_zero(lambda U: 1 + (U[:, 0] - 3) ** 2, 1, np.random.default_rng(0))
    assert_allclose(points, 3, atol=0.01)


def test_the_bounds_are_those_of_a_boundary_that_moves_by_the_models_error():
    u = np.linspace(-8, 8, 400_001)
    found = estimate(16 * NORMAL.pdf(u), (3 - u) / 0.01, 0.95)
    assert found.probability - found.model_below == pytest.approx(NORMAL.sf(3.0196), rel=1e-3)
    assert found.probability + found.model_above == pytest.approx(NORMAL.sf(2.9804), rel=1e-3)


def test_the_upper_bound_counts_a_large_region_that_is_unlikely_to_fail():
    found = estimate(np.ones(100), np.full(100, 3.0), 0.95)
    assert found.probability == found.lower == 0
    assert found.best == pytest.approx(NORMAL.sf(3))
    assert found.upper > 4 * found.best


@pytest.mark.parametrize("failing", [0, 3, 20])
def test_with_no_model_the_bounds_are_binomial(failing):
    found = without_model(np.where(np.arange(20) < failing, -1.0, 1.0), 0.9)
    assert_allclose([found.lower, found.upper], stats.binomtest(failing, 20).proportion_ci(0.9))
    assert found.lower < found.best < found.upper


def test_a_priority_sample_stands_for_the_whole():
    rng = np.random.default_rng(0)
    masses = np.geomspace(1, 1e-4, 2000)
    rows, weights = priority_sample(np.log(masses), 500, rng)
    assert len(set(rows)) == 500
    share = weights[rows < 200].sum() / weights.sum()
    assert share == pytest.approx(masses[:200].sum() / masses.sum(), rel=0.05)


def test_the_most_telling_runs_are_those_that_a_plain_search_finds():
    rng = np.random.default_rng(0)
    K = em.Matern(4.0)(rng.random((30, 2))) * np.outer(*[rng.uniform(1, 3, 30)] * 2)
    doubts = rng.random(30)

    def doubt_left(runs):
        explained = np.sum(K[runs] * np.linalg.solve(K[np.ix_(runs, runs)], K[runs]), axis=0)
        return doubts @ np.sqrt(np.maximum(1 - explained / K.diagonal(), 0))

    expected = []
    for _ in range(4):
        expected.append(
            min(set(range(30)) - set(expected), key=lambda i: doubt_left([*expected, i]))
        )
    assert most_telling(K, doubts, np.ones(30), 4) == expected
