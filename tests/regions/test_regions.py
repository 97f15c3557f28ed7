import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint

import emulant as em
from tests.regions.examples import thin_region


def test_the_thin_region_fills_under_a_thousandth_of_its_box():
    region = thin_region()
    assert 0 < region.contains(np.random.default_rng(0).random((400_000, 6))).mean() < 1e-3
    assert region.contains(region.sample).all()


def test_a_sample_of_a_very_thin_region_is_even():
    """The sorted coordinates of a uniform point have the means k / (d + 1)."""
    d = 10
    ordered = em.Constrained(d, A=np.eye(d)[:-1] - np.eye(d)[1:], b=np.zeros(d - 1))
    assert_allclose(ordered.sample.mean(axis=0), np.arange(1, d + 1) / (d + 1), atol=0.01)
    assert_allclose(ordered.sample[:, 0].std(), (d / (d + 2)) ** 0.5 / (d + 1), rtol=0.1)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda X: X[:, 0] + X[:, 1] - 1,
        lambda X: X.sum(axis=1) <= 1,
        lambda x: x[0] + x[1] - 1,
        lambda x: bool(sum(x) <= 1),
        lambda X: -np.sqrt(1 - X[:, 0] - X[:, 1]),
        LinearConstraint([[1, 1]], -np.inf, 1),
        [LinearConstraint([-1, -1], -1), lambda X: X - 2],
    ],
)
def test_every_form_of_constraint_gives_the_triangle(constraint):
    region = em.Constrained(2, constraint)
    assert region.contains([[0.2, 0.7], [0.5, 0.6], [-0.1, 0.1]]).tolist() == [True, False, False]
    assert_allclose(region.sample.mean(axis=0), 1 / 3, atol=2e-3)


def test_a_tiny_curved_region_is_found():
    ball = em.Constrained(6, lambda X: np.linalg.norm(X - 0.3, axis=1) - 0.02)
    assert_allclose(ball.sample.std(axis=0), 0.02 / 8**0.5, rtol=0.1)


def test_grid_and_candidates_keep_names_and_know_their_points():
    grid = em.Grid({"a": [3, 1, 2, 2], "b": [7.5]})
    assert (grid.names, grid.size) == (("a", "b"), 3)
    assert grid.contains([[2, 7.5], [2.1, 7.5], [2, 8]]).tolist() == [True, False, False]
    listed = em.Candidates(pd.DataFrame({"a": [1, 2, 1], "b": [5, 6, 5]}))
    assert (listed.names, listed.size) == (("a", "b"), 2)
    assert listed.contains([[2, 6], [1, 6]]).tolist() == [True, False]
    assert em.Grid([np.linspace(0, 1, 5)] * 40).size == 5**40


def test_regions_pickle():
    for region in (thin_region(), em.Grid([[1, 2]] * 6), em.Candidates(np.eye(6), within=6)):
        assert np.array_equal(pickle.loads(pickle.dumps(region))._spread(5), region._spread(5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.Constrained(2, A=[[1, 1]], b=[-1]), "region is empty"),
        (lambda: em.Constrained(2, A=[[1, 1], [-1, -1]], b=[1, -1]), "no volume"),
        (lambda: em.Constrained(2, lambda X: X.sum(axis=1) + 1), "region is empty"),
        (lambda: em.Constrained([(1, 0)], A=[[1]], b=[1]), "need lower < upper"),
        (lambda: em.Constrained(2, A=[[1, 1, 1]], b=[1]), r"A of shape \(k, 2\)"),
        (lambda: em.Constrained(2, A=[[1, 1]]), "b is None"),
        (lambda: em.Constrained(2, np.ones((1, 2))), "as A= and b="),
        (lambda: em.Constrained(2, lambda X: None), "a constraint must return"),
        (lambda: em.Constrained(2), "needs constraints"),
        (lambda: em.Grid([[0, 1], []]), "column 1 must be a sequence of at least one"),
        (lambda: em.Grid([0, 1]), "column 0 must be a sequence"),
        (lambda: em.Grid([[0, np.nan]]), "NaN"),
        (lambda: em.Candidates(np.empty((0, 2))), "empty"),
        (lambda: em.Candidates([[0, 2]], within=2), "row 0 of points is outside"),
    ],
)
def test_bad_regions_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
