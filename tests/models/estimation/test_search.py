import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import emulant as em
from tests.families import NAMES
from tests.helpers import rms, runs, simulator, wave
from tests.reference import kriging as reference


@pytest.mark.parametrize("name", NAMES)
def test_every_family_fits_interpolates_and_predicts(name):
    X, y = runs(60, 2)
    model, points = em.Kriging(name).fit(X, y), 0.1 + 0.8 * runs(200, 2, seed=1)[0]
    assert_allclose(model.predict(X), y, atol=1e-4)
    assert rms(model.predict(points) - wave(points)) < 0.1 * y.std()


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("nu", [0.5, 1.5, 1.9])
def test_an_independent_optimiser_does_no_better(method, nu):
    X, y = runs(30, 2, noise=0.1)
    model = em.Kriging(em.Matern(nu=nu), noise="fit", method=method).fit(X, y)

    def loss(z):
        correlation = em.Matern(np.exp(z[:2]), nu)
        twin = reference.Kriging(correlation, X, y, nugget=np.exp(z[2]), method=method)
        return -twin.solution.log_likelihood

    best = min(minimize(loss, [a, a, -4], bounds=[(-20, 5)] * 3).fun for a in (0, 2))
    assert model.log_likelihood_ == pytest.approx(-best, abs=1e-3)


@pytest.mark.parametrize("name", ["irsn5d", "spotweld", "humanity"])
def test_default_fit_matches_thirty_starts_on_real_runs(name):
    """The benchmarks repeat this on the large sets."""
    X, Y = simulator(name)
    default, thorough = (em.Kriging(n_starts=k, random_state=s) for k, s in (("auto", 0), (30, 1)))
    assert np.all(default.fit(X, Y).log_likelihood_ > thorough.fit(X, Y).log_likelihood_ - 0.5)


def test_bounds_and_partly_given_parameters_are_respected():
    X, y = runs(30)
    bounds = [(20, 30), (1e-3, 2e-3), (0, 100)]
    model = em.Kriging(em.Gaussian(theta_bounds=bounds)).fit(X, y)
    assert 20 * (1 - 1e-12) <= model.correlation_.theta[0] <= 30 * (1 + 1e-12)
    assert model.correlation_.theta[1] == pytest.approx(2e-3)
    assert "theta of column 1 is at its upper bound" in model.notes_
    partly = em.Kriging(em.PowerExponential([None, 0.25, None], [None, None, 1.5])).fit(X, y)
    assert (partly.correlation_.theta[1], partly.correlation_.p[2]) == (0.25, 1.5)


def test_isotropic_means_one_theta_in_the_users_units():
    X, y = runs(30)
    model = em.Kriging(em.Matern(isotropic=True)).fit(X * [1, 2, 3], y)
    assert np.ptp(model.correlation_.theta) == 0
    assert model.log_likelihood(return_gradient=True)[1] == pytest.approx([0], abs=0.02)


def test_more_freedom_never_lowers_the_likelihood():
    data = em.datasets.sacks_circuit()
    nested = [
        em.Gaussian(isotropic=True),
        em.Gaussian(),
        em.PowerExponential(),
        em.PowerExponential(shared_p=False),
    ]
    values = [em.Kriging(c).fit(data.X, data.y).log_likelihood_ for c in nested]
    assert np.all(np.diff(values) > 0)


@pytest.mark.parametrize("given", [{}, {"theta1": 0.05}, {"theta2": 0.02}, {"span": 9.0}])
def test_cubic_estimates_are_valid(given):
    X, y = runs(25, 2)
    X = 5 * (X - X.min(axis=0)) / np.ptp(X, axis=0)
    fitted, span = em.Kriging(em.Cubic(**given)).fit(X, y).correlation_, given.get("span", 5.0)
    theta1, theta2 = fitted.theta1 * span**2, fitted.theta2 * span**3
    assert np.all(theta2 <= 2 * theta1 + 1e-9)
    assert np.all(theta2**2 - 6 * theta1 * theta2 + 12 * theta1**2 <= 24 * theta2 + 1e-9)


def test_predicting_beyond_a_validity_region_warns():
    X, y = runs(25, 2)
    model = em.Kriging("cubic").fit(X, y)
    with pytest.warns(em.EmulantWarning, match="wider span"):
        model.predict([[1e9, 0.5]])


def test_a_subset_that_cannot_support_the_trend_is_passed_over():
    X = runs(400)[0]
    X[:, 1] = np.arange(400) == 7
    moved = X * [0.99, 1, 1]
    for seed in range(3):
        model = em.Kriging("matern52", "linear", random_state=seed).fit(X, wave(X))
        assert model.score(moved, wave(moved)) > 0.999


def test_the_seed_decides_the_result():
    X, y = runs(30)
    first, second = (em.Kriging(random_state=7).fit(X, y).correlation_ for _ in range(2))
    assert first == second
