"""Predictions must be smooth enough for the finite differences of OpenMDAO and SciPy."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant._core.correlation.kernel import Sites
from emulant.correlations.base import with_derivatives
from tests.helpers import runs

STEP = 1e-6


def rosenbrock(X):
    return 100 * (X[:, 1] - X[:, 0] ** 2) ** 2 + (1 - X[:, 0]) ** 2


def difference_error(model, points):
    steps = STEP * np.eye(points.shape[1])
    rises = np.column_stack([model.predict(points + h) - model.predict(points) for h in steps])
    gradients = model.predict_gradient(points)
    return np.max(np.abs(rises / STEP - gradients).max(axis=1) / np.abs(gradients).max(axis=1))


def test_precise_sums_agree_with_the_matrix(family, cpu_path):
    X, weights = runs(77)
    points = np.vstack([runs(70, seed=1)[0], X[:2]])
    found = family._kernel(3).precise_sums(Sites(X), weights, Sites(points))
    assert_allclose(found, family(points, X) @ weights, rtol=0, atol=1e-12)


def test_precise_sums_take_derivatives(smooth, cpu_path):
    X = runs(9)[0]
    weights = np.random.default_rng(0).normal(size=36)
    points = np.vstack([runs(5, seed=1)[0], X[:2]])
    found = smooth._kernel(3).precise_sums(Sites(*with_derivatives(X)), weights, Sites(points))
    assert_allclose(found, smooth(points, X, gradients=True)[::4] @ weights, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("correlation", "formula"),
    [
        (em.Gaussian(0.7), lambda h: mpmath.exp(-0.7 * h**2)),
        (em.PowerExponential(0.7, 1.9), lambda h: mpmath.exp(-0.7 * h ** mpmath.mpf(1.9))),
        (em.Matern(0.5, 1.5, radial=True), lambda h: (1 + h / 2) * mpmath.exp(-h / 2)),
    ],
)
def test_precise_sums_keep_twenty_digits(correlation, formula, cpu_path):
    """Fifth differences of close runs cancel all but the last digits of a plain sum."""
    x = 0.3 + 1e-3 * np.arange(6)
    weights = 1e12 * np.array([1.0, -5, 10, -10, 5, -1])
    points = np.linspace(-3, 4, 15)
    with mpmath.workdps(50):
        exact = [
            float(sum(w * formula(abs(mpmath.mpf(p) - a)) for w, a in zip(weights, x, strict=True)))
            for p in points
        ]
    kernel = correlation._kernel(1)
    found = kernel.precise_sums(Sites(x[:, None]), weights, Sites(points[:, None]))
    assert_allclose(found, exact, rtol=1e-12, atol=1e-7)


@pytest.mark.parametrize(
    "model",
    [
        em.Kriging(),
        em.Kriging("matern52", trend="linear"),
        em.Kriging(em.Matern(nu=4.2, radial=True)),
        em.Kriging("power_exponential"),
        em.Kriging(em.Additive("gaussian", product="gaussian")),
        em.AutoKriging(),
        em.VecchiaKriging(n_neighbors=10),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_forward_differences_match_the_gradient(model):
    X = np.random.default_rng(0).uniform(-2, 2, (80, 2))
    model.fit(X[:60], rosenbrock(X[:60]))
    assert difference_error(model, X[60:]) < 1e-3


@pytest.mark.parametrize("nu", [0.8, 4.2])
def test_a_tabulated_matern_has_no_steps_between_its_intervals(nu, cpu_path):
    """Two runs that weigh 1e12 and all but cancel lie either side of an interval's edge."""
    kernel = em.Matern(1.0, nu)._kernel(1)
    sites = Sites(np.array([[0.0], [1e-12]]))
    for edge in np.exp(np.arange(-12, 6) / 4):
        points = Sites(edge + 1e-12 * np.array([[-0.5], [0.5], [1.5]]))
        slopes = kernel.precise_sums(sites, np.array([1e12, -1e12]), points)
        assert np.ptp(slopes) < 1e-8


def test_inputs_with_wide_ranges_and_observed_gradients():
    X = np.random.default_rng(1).uniform(0, 1e4, (45, 3))
    y = (X[:, 0] * X[:, 1] + X[:, 2] ** 2) / 1e4
    gradients = np.column_stack([X[:, 1], X[:, 0], 2 * X[:, 2]]) / 1e4
    model = em.Kriging().fit(X[:25], y[:25], gradients[:25])
    assert difference_error(model, X[25:]) < 1e-3


def test_a_well_conditioned_model_keeps_the_plain_sum():
    X, y = runs(40)
    assert not em.Kriging("matern32").fit(X, y)._posterior(None).predictor.precise
    smooth = em.Kriging().fit(X, X[:, 0] * X[:, 1])
    assert smooth._posterior(None).predictor.precise
