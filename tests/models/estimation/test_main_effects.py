"""Owen's estimate of theta, and the search in many inputs that starts from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.models._estimation import main_effects
from tests.helpers import rms


def friedman(U):
    pair = 10 * np.sin(np.pi * U[:, 7] * U[:, 11])
    return pair + 20 * (U[:, 2] - 0.5) ** 2 + 10 * U[:, 23] + 5 * U[:, 4]


def test_backfitting_finds_the_roughness_of_each_main_effect():
    U = np.random.default_rng(0).random((400, 30))
    y = 3 * U[:, 0] + 4 * (U[:, 5] - 0.5) ** 2
    found = main_effects.roughness(main_effects.smoothed_effects(U, y), steps=2)
    # The line rises by 1.5 in each half, and the parabola falls and rises by 1.
    assert_allclose(found[[0, 5]], [2 * 1.5**2, 2 * 1.0**2], rtol=1e-3)
    assert np.delete(found, [0, 5]).max() < 1e-6


@pytest.mark.parametrize("power", [1.0, 2.0])
def test_theta_is_recovered_from_the_roughness_of_drawn_responses(power):
    """The main effects of draws on a grid are their averages over the other input."""
    theta = np.array([0.4, 1.5])
    steps = 4
    fine = (np.arange(40) + 0.5) / 40
    coarse = np.linspace(0, 1, steps + 1)
    rng = np.random.default_rng(0)

    def root(values, k):
        R = np.exp(-theta[k] * np.abs(values[:, None] - values) ** power)
        return np.linalg.cholesky(R + 1e-10 * np.eye(len(values)))

    roughness = []
    for k in range(2):
        normals = rng.standard_normal((20_000, len(coarse), len(fine)))
        effects = (root(coarse, k) @ normals @ root(fine, 1 - k).T).mean(axis=2)
        roughness.append(np.mean(np.sum(np.diff(effects) ** 2, axis=1)))
    assert_allclose(
        main_effects.matching_theta(np.array(roughness), steps, power), theta, rtol=0.05
    )


def test_an_even_effect_among_many_inputs_is_found():
    rng = np.random.default_rng(0)
    U = rng.random((100, 25))
    points = rng.random((500, 25))
    model = em.AutoKriging().fit(U, friedman(U))
    assert rms(model.predict(points) - friedman(points)) < 0.005 * friedman(points).std()


def test_a_pure_interaction_among_many_inputs_is_found():
    def saddle(U):
        return np.sin(4 * U[:, 5] - 2) * np.sin(3 * U[:, 20] - 1.5)

    rng = np.random.default_rng(0)
    U = rng.random((120, 25))
    points = rng.random((500, 25))
    model = em.AutoKriging().fit(U, saddle(U))
    assert rms(model.predict(points) - saddle(points)) < 0.01 * saddle(points).std()


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
@pytest.mark.parametrize("kind", [em.Kriging, em.AutoKriging])
@pytest.mark.parametrize("n", [2, 5, 30])
def test_many_inputs_may_be_constant_or_outnumber_the_runs(kind, n):
    U = np.random.default_rng(0).random((n, 22))
    U[:, 3] = 1.0
    for y in (U[:, 0], np.ones(n), np.random.default_rng(1).random(n)):
        assert np.isfinite(kind().fit(U, y).predict(U + 0.01, return_std=True)).all()
