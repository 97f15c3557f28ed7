import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from tests.families import FAMILIES
from tests.helpers import assert_matches, rms, runs, simulator_table, wave, wave_gradient
from tests.reference import kriging as reference

MATERN = FAMILIES["matern52"]
RNG = np.random.default_rng(0)
X = runs(18)[0][RNG.integers(18, size=60)]
Y = wave(X) + RNG.normal(0, 0.2, 60)
POINTS = runs(6, seed=1)[0]


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize(
    ("noise", "known"),
    [
        ("fit", np.zeros(60)),
        (0.04, np.zeros(60)),
        (0.0, RNG.uniform(0.01, 0.1, 60)),
        (0.0, 0.04 * (np.arange(60) > 0)),
        ("fit", RNG.choice([0, 0.01], 60)),
    ],
)
def test_the_likelihood_is_that_of_the_unreduced_runs(noise, known, method):
    model = em.Kriging(MATERN, "linear", noise=noise, method=method).fit(X, Y, noise_variance=known)
    nugget = (model.noise_ + known) / model.sigma2_
    twin = reference.Kriging(MATERN, X, Y, "linear", nugget, sigma2=model.sigma2_, method=method)
    assert_matches(model, twin, POINTS)


def test_replicated_gradients():
    G = wave_gradient(X) + np.random.default_rng(1).normal(0, 0.5, X.shape)
    model = em.Kriging(MATERN, noise="fit", gradient_noise="fit").fit(X * 3, Y, G)
    nugget = np.append(model.noise_, model.gradient_noise_) / model.sigma2_
    twin = reference.GradientKriging(MATERN, X * 3, Y, G, nugget=nugget, sigma2=model.sigma2_)
    assert_matches(model, twin, POINTS)


def test_the_cost_follows_the_sites():
    """Unreduced, these runs would need 1.4 TB."""
    sites = np.repeat(runs(30, 2)[0], 10_000, axis=0)
    y = wave(sites) + np.random.default_rng(0).normal(0, 0.5, len(sites))
    model = em.Kriging(noise="fit").fit(sites, y)
    assert model.noise_ == pytest.approx(0.25, rel=0.01)
    assert_allclose(model.predict(sites[::10_000]), wave(sites[::10_000]), atol=0.02)


def test_assemble_to_order():
    train, test = simulator_table("ato"), simulator_table("ato_test")
    model = em.Kriging("matern52", noise="fit")
    model.fit(np.repeat(train[:, :8], 10, axis=0), train[:, 8:].ravel())
    assert model.noise_ == pytest.approx(train[:, 8:].var(axis=1, ddof=1).mean(), rel=0.02)
    truth = test[:, 8:].mean(axis=1)
    assert rms(model.predict(test[:, :8]) - truth) < 0.15 * truth.std()
