import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant._core.numerics.newton import minimize
from emulant.correlations import as_correlation
from emulant.models._data.checking import check_runs
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.settings import check_settings
from emulant.models._likelihood import exact
from emulant.models._likelihood.parameters import declare
from tests.families import NAMES
from tests.helpers import differences, runs, wave_gradient
from tests.reference import correlations
from tests.reference import kriging as reference

FREE = [
    *NAMES,
    em.PowerExponential(shared_p=False),
    em.PowerExponential(theta=2.0),
    em.PowerExponential(theta_bounds=(0.01, 50), isotropic=True),
    em.Matern(nu=0.8),
    em.Matern(nu=2.5, radial=True),
    em.Matern(nu=1.3, radial=True),
    em.Gaussian(isotropic=True),
    em.Gaussian([None, 3.0, None]),
    em.Linear(nonnegative=False),
    em.Cubic(theta1=2.0),
    em.Cubic(theta2=3.0),
    em.Cubic(isotropic=True),
    em.Additive("matern32", product="power_exponential"),
    em.Additive([("cubic", [2, 0]), (em.Matern(radial=True), [1, 2])], weights=[1, 3]),
]
OPTIONS = [
    {"noise": "fit"},
    {"noise": "fit", "method": "reml", "trend": "linear"},
    {"noise": "fit", "sigma2": 2.0, "trend": None},
    {"noise": 0.01, "method": "reml"},
    {"noise": "fit", "trend": "linear", "beta_prior": ([1, 0, 0, 2], 0.5)},
    {"noise": "fit", "method": "loo", "trend": "linear"},
    {"noise": 0.01, "method": "loo"},
    {"noise": "fit", "method": "loo"},
]


def objective(X, y, gradients=None, jitter=0.0, **arguments):
    settings = check_settings(em.Kriging(**arguments).get_params())
    data = PreparedRuns(check_runs(X, y, gradients, None)[0][0], settings)
    space = declare(data)
    return exact.objective(data, exact.new_system(data, jitter), space.links(), None), space


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("correlation", FREE, ids=str)
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_gradient_in_the_search_variables(correlation, options):
    X, y = runs(37, noise=0.1)
    if options.get("trend") != "linear" or options.get("method") != "loo":
        X[30:] = X[:7]
    check_derivatives(*objective(X * [1, 1.2, 0.7], y, correlation=correlation, **options))


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize(
    "correlation", [c for c in FREE if as_correlation(c).differentiable], ids=str
)
@pytest.mark.parametrize("options", [OPTIONS[k] for k in (1, 3, 4, 5)], ids=str)
def test_gradient_with_observed_derivatives(correlation, options):
    X, y = runs(14, noise=0.1)
    X[12:] = X[:2]
    gradients = wave_gradient(X) + np.random.default_rng(0).normal(0, 0.2, X.shape)
    gradients[::3, 1] = gradients[5] = np.nan
    # A large jitter shows whether its own change with theta is counted.
    arguments = {"correlation": correlation, "gradient_noise": "fit", "jitter": 0.01} | options
    check_derivatives(*objective(X * [1, 1.2, 0.7], y, gradients, **arguments))


def check_derivatives(f, space):
    lower, upper = space.bounds()
    z = np.clip(np.linspace(-0.5, -1.5, len(lower)), lower + 0.01, upper - 0.01)
    _, gradient, information = f.derivatives(z)
    rises = differences(lambda z: minimize([f], z[None], lower, upper, 0, 0.0)[1][0], z)
    assert_allclose(gradient, rises, rtol=2e-5, atol=2e-6)
    assert np.linalg.eigvalsh(information).min() > -1e-9 * np.abs(information).max()


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("n", [2, 7, 8, 9, 23, 25, 63, 96, 97, 130, 193, 411, 807])
def test_value_and_gradient_at_every_blocking(n):
    X, y = runs(n, 4)
    correlation = em.Gaussian([30.0, 20.0, 10.0, 25.0])
    model = em.Kriging(correlation).fit(X, y)
    value, gradient = model.log_likelihood(return_gradient=True)
    expected = reference.gaussian_likelihood(correlation, X, y, model.jitter_)
    assert value == pytest.approx(expected[0], rel=1e-9)
    assert_allclose(gradient, expected[1], rtol=1e-7, atol=1e-10)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("options", OPTIONS[:5], ids=str)
def test_a_rough_gradient_costs_little_of_a_step(options, set_threads):
    f, space = objective(*runs(301, noise=0.1), correlation="matern52", **options)
    z = np.linspace(0.5, -1.5, len(space.variables))
    value, exact, information = f.derivatives(z)
    set_threads(1)
    same, rough, unchanged = f.derivatives(z, rough=True)
    assert same == value
    assert_allclose(unchanged, information, rtol=1e-12)
    assert 0 < (rough - exact) @ np.linalg.solve(information, rough - exact) / 2 < len(z) / 12
    set_threads(2)
    assert_allclose(f.derivatives(z, rough=True)[1], rough, rtol=1e-12)


def test_a_search_ends_where_the_exact_gradient_vanishes():
    f, space = objective(*runs(400, noise=0.1), noise="fit")
    ends, _ = minimize([f], np.zeros((1, 4)), *space.bounds(), 200, 1e-9)
    assert np.abs(f.derivatives(ends[0])[1]).max() < 1e-3


@pytest.mark.parametrize("n", [1601, 3011])
def test_large_tiles(n):
    X, y = runs(n, 6)
    correlation = em.Gaussian(np.full(6, 12.0))
    value, gradient = em.Kriging(correlation).fit(X, y).log_likelihood(return_gradient=True)
    expected = reference.gaussian_likelihood(correlation, X, y, 0.0)
    assert_allclose([value, *gradient], [expected[0], *expected[1]], rtol=1e-8)


def test_information_is_the_projected_quadratic_form():
    X, y = runs(30)
    f, space = objective(X, y, trend="linear")
    z = np.array([2.0, 1.0, 1.5])

    def R(z):
        return correlations.matrix(em.Gaussian(space.values_at(z)["theta"]), X)

    F, inverse = reference.basis("linear", X), np.linalg.inv(R(z))
    P = inverse - inverse @ F @ np.linalg.solve(F.T @ inverse @ F, F.T @ inverse)
    alpha = P @ y
    V = np.einsum("ijk,j->ik", differences(R, z), alpha)
    squares = y @ alpha
    expected = (V.T @ P @ V - np.outer(alpha @ V, alpha @ V) / squares) / (2 * squares / len(y))
    assert_allclose(f.derivatives(z)[2], expected, rtol=1e-6)
