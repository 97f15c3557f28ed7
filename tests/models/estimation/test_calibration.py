"""AutoKriging's intervals are true at every level, and wider where the errors are larger."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.models._estimation.calibration import size_and_tail
from emulant.models._posterior.error_bars import mixture_quantile, scale_mixture
from emulant.models._posterior.local_scale import LocalScale
from tests.helpers import differences, runs

LEVELS = (0.5, 0.8, 0.95)


def coverages(model, X, y):
    bounds = [model.predict_interval(X, level, include_noise=True) for level in LEVELS]
    return [np.mean((lower <= y) & (y <= upper)) for lower, upper in bounds]


@pytest.mark.parametrize("tail", [0.0, 0.3, 0.6])
def test_the_size_the_tail_and_the_quantiles_of_a_mixture(tail):
    rng = np.random.default_rng(0)
    scales, chances = scale_mixture(tail)
    sizes = np.abs(3 * rng.choice(scales, 4000, p=chances) * rng.normal(size=4000))
    size, found = size_and_tail(sizes)
    assert size == pytest.approx(3, rel=0.08)
    assert found == pytest.approx(tail, abs=0.12)
    quantiles = [3 * mixture_quantile(tail, level) for level in LEVELS]
    assert_allclose(quantiles, np.quantile(sizes, LEVELS), rtol=0.06)


@pytest.mark.parametrize("noise", ["auto", "fit"])
def test_normal_noise_is_covered_at_every_level(noise):
    model = em.AutoKriging(noise=noise).fit(*runs(300, 2, noise=0.2))
    assert_allclose(coverages(model, *runs(3000, 2, seed=1, noise=0.2)), LEVELS, atol=0.06)


def test_intervals_follow_a_rough_patch():
    def response(X):
        rough = np.sin(90 * X[:, 0] + 70 * X[:, 1]) * np.exp(-((X[:, 0] - 0.5) ** 2) / 0.02)
        return X[:, 0] + X[:, 1] ** 2 + 0.3 * rough

    X, new = runs(200, 2)[0], runs(3000, 2, seed=1)[0]
    model = em.AutoKriging().fit(X, response(X))
    std = model.predict(new, return_std=True)[1]
    distance = np.abs(new[:, 0] - 0.5)
    assert np.median(std[distance < 0.08]) > 4 * np.median(std[distance > 0.35])
    assert_allclose(coverages(model, new, response(new)), LEVELS, atol=0.1)


def test_the_local_scale_against_its_formula():
    centers, sizes = runs(30)
    local = LocalScale(centers, np.abs(sizes), em.Gaussian([9.0, 2.0, 20.0]))
    points = runs(7, seed=1)[0]
    weights = np.exp(-((points[:, None] - centers) ** 2) @ local.theta)
    assert_allclose(local(points), (weights @ local.sizes + 1) / (weights.sum(axis=1) + 1))
    assert_allclose(local.gradient(points), differences(local, points), atol=1e-8)
    assert_allclose(local(np.full((1, 3), 1e9)), 1)
