import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import emulant as em
from emulant.sequential._reliability.inputs import read_inputs

NORMAL = stats.norm()
SCORES = np.array([[-6.003], [-1.234], [0.01], [2.5], [6.9]])


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(3, 1e-6), stats.gumbel_r(5), stats.lognorm(1.5), stats.cauchy(), stats.beta(2, 5)],
    ids=lambda own: own.dist.name,
)
def test_scores_become_quantiles_far_into_both_tails(distribution):
    inputs = read_inputs([distribution], None)
    X = inputs.at(SCORES)
    assert_allclose(distribution.cdf(X[:3]), NORMAL.cdf(SCORES[:3]), rtol=1e-3)
    assert_allclose(distribution.sf(X[3:]), NORMAL.sf(SCORES[3:]), rtol=1e-3)
    assert_allclose(inputs.scores(X), SCORES, atol=1e-6)
    is_heavy = distribution.dist.name in ("lognorm", "cauchy")
    assert_allclose(inputs.modelled(X), SCORES if is_heavy else X)


@pytest.mark.parametrize(
    "distribution",
    [stats.poisson(3), stats.rv_discrete(values=([0, 0.5, 7], [0.4999, 1e-4, 0.5]))],
)
def test_a_discrete_input_takes_each_of_its_values(distribution):
    scores = np.r_[SCORES, [[-1e-4]]]
    inputs = read_inputs([distribution], None)
    X = inputs.at(scores)
    assert_array_equal(X, distribution.ppf(NORMAL.cdf(scores)))


def test_numbers_regions_and_new_style_distributions():
    given = {"a": 2, "b": stats.Normal(mu=1), "c": em.Integer(1, 4), "d": ["x", "y"], "e": (0, 8)}
    inputs = read_inputs(given, None)
    assert_allclose(inputs.at(np.full((1, 4), NORMAL.ppf(0.6))), [[2, 1.2533, 3, 1, 4.8]], 1e-4)
    assert inputs.modelled_region._is_categorical.tolist() == [False, False, True, False]
    box = read_inputs(em.Box({"rate": (1, 100)}, log=True), None)
    assert box.names == ("rate",)
    assert_allclose(box.at(np.zeros((1, 1))), 10)


def test_correlated_inputs():
    correlation = [[1, 0, -0.7], [0, 1, 0], [-0.7, 0, 1]]
    inputs = read_inputs([NORMAL, 5, stats.norm(0, 2)], correlation)
    U = np.random.default_rng(0).standard_normal((20_000, 2))
    assert_allclose(np.cov(inputs.at(U)[:, ::2].T), [[1, -1.4], [-1.4, 4]], rtol=0.04)
    assert_allclose(inputs.scores(inputs.at(U)), U, atol=1e-9)


@pytest.mark.parametrize(
    ("distributions", "correlation", "message"),
    [
        (NORMAL, None, "a list or a mapping"),
        (stats.multivariate_normal([0, 0]), None, "take correlation="),
        ([], None, "at least one input random"),
        ([1.0, 2.0], None, "at least one input random"),
        ({"load": "normal"}, None, "load is 'normal'"),
        ({"load": stats.lognorm}, None, "load needs its parameters"),
        ({"load": stats.norm(0, -1)}, None, "load has NaN"),
        ([NORMAL, np.nan], None, "x1 has NaN"),
        (em.Grid([[0, 1]]), None, "a Box or a Mixed"),
        ([NORMAL] * 2, np.eye(3), "2 by 2"),
        ([NORMAL] * 2, 2 * np.eye(2), "diagonal of 1"),
        ([NORMAL] * 2, np.ones((2, 2)), "positive definite"),
    ],
)
def test_bad_inputs(distributions, correlation, message):
    with pytest.raises(em.InputError, match=message):
        read_inputs(distributions, correlation)
