import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from tests.helpers import runs, wave_gradient


@pytest.mark.parametrize("include_noise", [False, True])
def test_draws_have_the_predicted_moments(include_noise):
    model, points = em.Kriging("matern32", noise=0.05).fit(*runs(10)), runs(6, seed=1)[0]
    draws = model.sample(points, 100_000, include_noise=include_noise)
    mean, cov = model.predict(points, return_cov=True, include_noise=include_noise)
    assert_allclose(draws.mean(axis=0), mean, atol=0.015 * cov.max() ** 0.5)
    assert_allclose(np.cov(draws.T), cov, atol=0.015 * cov.max())


def test_draws_pass_through_the_runs(family):
    X, y = runs(25)
    model = em.Kriging(family).fit(X, y)
    assert_allclose(model.sample(X, 5), [y] * 5, atol=1e-6)
    draws = model.sample(np.vstack([X, X / 2, X / 2]), 5)
    assert_allclose(draws[:, :25], [y] * 5, atol=1e-6)
    assert_allclose(draws[:, 25:50], draws[:, 50:], atol=1e-6)
    assert draws[:, 25:].std(axis=0).min() > 1e-4


@pytest.mark.parametrize("name", ["gaussian", "matern52", "exponential"])
def test_dense_grids(name):
    model = em.Kriging(name).fit(*runs(15, 2))
    grid = np.dstack(np.meshgrid(*[np.linspace(0, 1, 40)] * 2)).reshape(-1, 2)
    mean, std = model.predict(grid, return_std=True)
    scores = (model.sample(grid, 2000) - mean) / std
    assert_allclose(scores.std(axis=0), 1, atol=0.08)


def test_draws_follow_observed_gradients():
    X, y = runs(4, 1)
    model = em.Kriging(em.Gaussian(20.0)).fit(X, y, wave_gradient(X))
    draws = model.sample(np.vstack([X + 1e-3, X - 1e-3]), 10)
    assert_allclose((draws[:, :4] - draws[:, 4:]) / 2e-3, [wave_gradient(X)[:, 0]] * 10, atol=0.01)


def test_seeds_shapes_and_bad_input():
    X, y = runs(10)
    model, rng = em.Kriging().fit(X, np.column_stack([y, y])), np.random.default_rng(0)
    draws = model.sample(X / 2, 3, rng=4)
    assert draws.shape == (3, 10, 2)
    assert not np.allclose(draws[..., 0], draws[..., 1])
    assert_array_equal(draws, model.sample(X / 2, 3, rng=4))
    assert not np.allclose(model.sample(X / 2, 1, rng), model.sample(X / 2, 1, rng))
    with pytest.raises(em.InputError, match="n_samples"):
        model.sample(X, 0)
    with pytest.raises(em.TooLargeError, match="GB"):
        model.sample(X, 10**12)


def test_tiny_variances_and_far_points_do_not_shrink_the_draws():
    X, y = runs(30, 2)
    model = em.Kriging(trend="quadratic").fit(X, y, wave_gradient(X))
    points = np.vstack([runs(200, 2, seed=1)[0], [1000, 0]])
    ratios = model.sample(points, 4000).std(axis=0) / model.predict(points, True)[1]
    assert_allclose(ratios, 1, atol=0.06)
