"""The likelihood's derivatives in the coordinates of levels, however it is computed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.correlations import Levels, WithLevels
from emulant.models._data.checking import check_runs
from emulant.models._data.inputs import Inputs
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.settings import check_settings
from emulant.models._estimation import kronecker
from emulant.models._estimation.problem import SearchProblem
from emulant.models._estimation.warping import Curves, WarpedProblem
from tests.correlations.test_levels import CORRELATIONS, points
from tests.helpers import differences

FREE = [
    Levels(4, [[-0.5, 0], [0.5, 0], [None, None], [None, None]]),
    None,
    Levels(5, [[0], [1], [None]], [0, 1, 2, 0, 2]),
]
FAMILIES = [
    "gaussian",
    "matern52",
    em.Matern(radial=True),
    em.PowerExponential(shared_p=False),
    em.Additive("matern32", product="gaussian"),
]


def response(X):
    return np.sin(4 * X[:, 1] + X[:, 0]) + 0.3 * X[:, 2]


def problem(family, X, gradients=None, **arguments):
    model = em.Kriging(WithLevels(family, FREE), noise=0.01, **arguments)
    inputs = Inputs(categories=model.correlation._categories)
    (runs,), _ = check_runs(X, response(X), gradients, None, inputs=inputs)
    return SearchProblem.of(PreparedRuns(runs, check_settings(model.get_params())))


def check(problem):
    objective, _ = problem.objective(None)
    point = np.random.default_rng(0).uniform(-1, 0.5, len(problem.space.variables))
    _, gradient, information = objective.derivatives(point)
    expected = differences(lambda z: objective.derivatives(z)[0], point)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-6)
    assert np.linalg.eigvalsh(information).min() > -1e-8


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("family", FAMILIES, ids=str)
@pytest.mark.parametrize("method", ["reml", "loo"])
def test_gradient_matches_differences(family, method):
    check(problem(family, points(70), method=method))


@pytest.mark.parametrize("family", FAMILIES[:3], ids=str)
def test_gradient_beside_derivatives_and_curves(family):
    X = points(20)
    gradients = np.outer(4 * np.cos(4 * X[:, 1] + X[:, 0]), [0, 1, 0])
    check(
        WarpedProblem.bending(problem(family, X, gradients, gradient_noise=0.1), Curves((1,), True))
    )


@pytest.mark.parametrize("method", ["vecchia", "crossed"])
def test_the_methods_for_many_runs_agree_with_the_exact_one(method, monkeypatch):
    X = em.Grid([range(4), [0.1, 0.4, 0.8], range(5)])._spread(60)
    correlation = CORRELATIONS["matern32"]
    exact = em.Kriging(correlation).fit(X, response(X))
    monkeypatch.setattr(kronecker, "DENSE_ROWS", 0)
    other = em.VecchiaKriging(correlation) if method == "vecchia" else em.Kriging(correlation)
    assert ("crossed" in other.fit(X, response(X)).summary()) == (method == "crossed")
    wrt = ["theta", "coordinates", "within"]
    for own, expected in zip(
        *(m.log_likelihood(None, True, wrt) for m in (other, exact)), strict=True
    ):
        assert_allclose(own, expected, rtol=1e-6, atol=1e-8)
    assert_allclose(other.predict(points(9), True), exact.predict(points(9), True), atol=1e-7)
