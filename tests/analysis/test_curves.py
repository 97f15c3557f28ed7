"""The Sobol indices of a curve, and the pictures of one."""

import functools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em

T = np.linspace(0, 1, 40)
X = 2 * em.design.sobol(24, 2) - 1
SQUARE = [(-1, 1), (-1, 1)]
# The weights of x0, x1 and x0 x1. All vanish at the first output.
WEIGHTS = np.array([T * (1 - T), T**2, np.sin(3 * T)])


@functools.cache
def model():
    Y = 1 + np.column_stack([X, X.prod(axis=1)]) @ WEIGHTS
    return em.FunctionalKriging(structure="stationary").fit(X, Y)


@functools.cache
def indices():
    return em.analysis.sobol_indices(model(), SQUARE)


def test_indices_are_those_of_the_formula():
    parts = WEIGHTS**2 * [[1 / 3], [1 / 3], [1 / 9]]
    found = indices()
    assert_allclose(found.variance_along, parts.sum(axis=0), rtol=0.01)
    shares = (parts[:, 1:] / parts[:, 1:].sum(axis=0)).T
    assert_allclose(found.first_along[1:], shares[:, :2], atol=0.005)
    assert_allclose(found.total_along[1:], shares[:, :2] + shares[:, 2:], atol=0.005)
    assert_array_equal(found.total_along[0], 0)
    whole = parts.sum(axis=1) / parts.sum()
    assert_allclose([*found.first, found.second[0, 1]], whole, atol=0.005)
    assert_allclose(found.total, whole[:2] + whole[2], atol=0.005)
    one = em.analysis.sobol_indices(model(), SQUARE, output=20)
    assert_allclose(one.total, found.total_along[20], atol=1e-6)
    assert "the whole curve" in repr(found)


def test_pictures_show_the_models_own_numbers():
    times = pd.Series(T[::-1], name="time")
    (ax,) = em.plot.curve(model(), [0.2, 0.3], times, 0.8, actual=T).axes
    assert_allclose(ax.lines[0].get_ydata(), model().predict([[0.2, 0.3]])[0, ::-1])
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == model().predict_interval([[0.2, 0.3]], 0.8)[1].max()
    assert ax.get_xlabel() == "time"
    assert len(em.plot.curve(model(), X[:4]).axes) == 4
    (ax,) = em.plot.sobol_along(indices(), T, total=False).axes
    assert_allclose(ax.lines[0].get_ydata()[1:], indices().first_along[1:, 1])
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.plot.curve(model(), X[0], T[1:]), "a position for each output"),
        (lambda: em.plot.curve(model(), X[0], actual=T[1:]), "actual has shape"),
        (lambda: em.plot.curve(model(), np.zeros((25, 2))), "at most 24"),
        (lambda: em.plot.curve(em.Kriging().fit(X, X[:, 0] ** 2), X[0]), "a FunctionalKriging"),
    ],
)
def test_bad_pictures(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
