"""Kriging with observed derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.datasets import BOREHOLE_REGION, borehole, borehole_gradient
from tests.families import FAMILIES
from tests.helpers import (
    assert_matches,
    differences,
    rms,
    runs,
    simulator_table,
    wave,
    wave_gradient,
)
from tests.reference.kriging import GradientKriging

X, Y = runs(14)
G = wave_gradient(X)
PARTIAL = np.where(np.random.default_rng(1).random(G.shape) < 0.4, np.nan, G)
POINTS = 0.1 + 0.8 * runs(11, seed=1)[0]
MATERN = FAMILIES["matern52"]


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("gradients", [G, PARTIAL], ids=["all", "some"])
def test_matches_the_reference_and_interpolates(smooth, gradients):
    model = em.Kriging(smooth).fit(X, Y, gradients)
    assert_matches(model, GradientKriging(smooth, X, Y, gradients), POINTS)
    seen = ~np.isnan(gradients)
    assert_allclose(model.predict_gradient(X)[seen], G[seen], atol=1e-8)
    expected = differences(lambda x: np.array(model.predict(x, return_std=True)), POINTS, 1e-6)
    assert_allclose(model.predict_gradient(POINTS, return_std=True), expected, atol=2e-5)


@pytest.mark.parametrize("trend", [None, "constant", "linear", "interactions", "quadratic"])
def test_every_polynomial_trend(trend):
    moved = X * [1, 2, 0.5] + [1, -3, 0]
    model = em.Kriging(MATERN, trend).fit(moved, Y, PARTIAL)
    assert_matches(model, GradientKriging(MATERN, moved, Y, PARTIAL, trend), moved[:5] + 0.1)


@pytest.mark.parametrize("gradient_noise", [0.3, [0.1, 0.0, 0.5], "fit"])
@pytest.mark.parametrize("noise", [0.0, "fit"])
def test_noisy_gradients(gradient_noise, noise):
    noisy = PARTIAL + np.random.default_rng(0).normal(0, 0.5, G.shape)
    model = em.Kriging(MATERN, noise=noise, gradient_noise=gradient_noise).fit(X, Y, noisy)
    nugget = np.append(model.noise_, model.gradient_noise_) / model.sigma2_
    assert_matches(
        model, GradientKriging(MATERN, X, Y, noisy, nugget=nugget, sigma2=model.sigma2_), POINTS
    )


def test_inexact_gradients_do_no_harm_once_their_noise_is_fitted():
    sites, y = runs(60, 2)
    noisy = wave_gradient(sites) + np.random.default_rng(0).normal(0, 0.3, sites.shape)
    points, truth = runs(500, 2, seed=1)
    fitted = em.Kriging("matern52", gradient_noise="fit").fit(sites, y, noisy)
    assert_allclose(fitted.gradient_noise_, 0.09, rtol=0.35)
    assert rms(fitted.predict(points) - truth) < 0.2 * rms(
        em.Kriging("matern52").fit(sites, y, noisy).predict(points) - truth
    )


def test_no_observed_gradient_is_plain_kriging():
    model, plain = em.Kriging().fit(X, Y, np.full(X.shape, np.nan)), em.Kriging().fit(X, Y)
    assert_array_equal(model.predict(POINTS, True), plain.predict(POINTS, True))


def test_duplicates_pool_their_gradients():
    first = np.where(np.isnan(PARTIAL), G, np.nan)
    model = em.Kriging(MATERN).fit(np.vstack([X, X]), np.tile(Y, 2), np.vstack([first, PARTIAL]))
    assert_matches(model, GradientKriging(MATERN, X, Y, G), POINTS)
    with pytest.raises(em.InputError, match=r'rows 0, 14.*column 0.*gradient_noise="fit"'):
        em.Kriging().fit(np.vstack([X, X]), np.tile(Y, 2), np.vstack([G, G + 1]))


def test_several_outputs():
    model = em.Kriging().fit(X, np.column_stack([Y, 2 * Y]), np.stack([G, 2 * PARTIAL], axis=-1))
    assert_array_equal(
        model.predict(POINTS)[:, 1], em.Kriging().fit(X, 2 * Y, 2 * PARTIAL).predict(POINTS)
    )


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_units_change_nothing_else(method):
    scale = np.array([1e-9, 1.0, 1e10])
    options = {
        "correlation": "matern52",
        "trend": "linear",
        "gradient_noise": "fit",
        "method": method,
    }
    plain = em.Kriging(**options).fit(X, Y, G)
    moved = em.Kriging(**options).fit(X * scale, 1e5 * Y, 1e5 * G / scale)
    assert_allclose(
        np.divide(moved.predict(POINTS * scale, True), 1e5), plain.predict(POINTS, True), atol=1e-4
    )


def test_gradients_reveal_an_input_that_never_varied():
    flat = X.copy()
    flat[:, 2] = 0.5
    model = em.Kriging().fit(flat, wave(flat), wave_gradient(flat))
    assert_allclose(model.predict_gradient(flat), wave_gradient(flat), atol=1e-3)
    one = em.Kriging(em.Gaussian(1.0)).fit([[0.0, 0.0]], [1.0], [[2.0, -3.0]])
    assert_allclose(one.predict_gradient([[0.0, 0.0]]), [[2.0, -3.0]], rtol=1e-6)


def test_ten_borehole_runs_gain_fourfold():
    points = em.design.latin_hypercube(2000, BOREHOLE_REGION, None, rng=9)
    errors = []
    for seed in range(8):
        sites = em.design.latin_hypercube(10, BOREHOLE_REGION, rng=seed)
        models = [
            em.Kriging().fit(sites, borehole(sites), g) for g in (None, borehole_gradient(sites))
        ]
        errors.append([rms(model.predict(points) - borehole(points)) for model in models])
    assert np.median(np.divide(*np.transpose(errors))) >= 4


def test_real_engine_derivatives_help():
    table = np.random.default_rng(0).permutation(simulator_table("b777_engine"))
    train, test = table[:40], table[40:]
    errors = [
        rms(
            em.Kriging("matern52").fit(train[:, :3], train[:, 3], g).predict(test[:, :3])
            - test[:, 3]
        )
        for g in (None, train[:, 5:8])
    ]
    assert errors[1] < 0.8 * errors[0]


@pytest.mark.parametrize(
    ("arguments", "gradients", "message"),
    [
        ({}, G[:, :2], r"shape \(14, 3\)"),
        ({}, G * np.inf, "infinity at row 0, column 0"),
        ({"trend": lambda X: X}, G, "polynomial trend"),
        ({"gradient_noise": [1, 2]}, G, "2 values, but there are 3"),
        ({"gradient_noise": -1}, G, "variance"),
        ({"correlation": em.Gaussian([1, 0, None])}, G, "column 1, on which"),
        ({"correlation": em.Additive([("gaussian", [0, 1])])}, G, "column 2, on which"),
    ],
)
def test_bad_input(arguments, gradients, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(**arguments).fit(X, Y, gradients)
