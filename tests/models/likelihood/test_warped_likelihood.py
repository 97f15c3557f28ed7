"""The compiled likelihood of bent runs, against the NumPy reference and against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.correlations.space import Kind
from emulant.models._data.checking import check_runs
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation.problem import SearchProblem
from emulant.models._estimation.warping import Curves, WarpedProblem
from tests.helpers import differences, runs, wave_gradient
from tests.reference import kriging as reference

FAMILIES = [
    em.Gaussian(),
    em.Matern(nu=1.5),
    em.Matern(radial=True),
    em.CubicSpline(),
    em.Additive([em.Gaussian(), (em.Matern(), 2), (em.Matern(), [1, 0])]),
]
CURVATURES = np.array([1.3, -2.0, 0.8])


def problem(X, y, gradients=None, inputs=(0, 2), output=True, **arguments):
    settings = em.Kriging(noise="fit", **arguments)._plan().settings
    data = PreparedRuns(check_runs(X, y, gradients, None)[0][0], settings)
    return WarpedProblem.bending(SearchProblem.of(data), Curves(inputs, output))


def point_of(problem, curvatures):
    point = np.linspace(1.0, -2.0, len(problem.space.variables))
    is_curve = problem.space.is_kind(Kind.CURVATURE)
    point[is_curve] = curvatures[: is_curve.sum()]
    return point


def bent(values, a):
    u = (values - values.min()) / np.ptp(values)
    slopes = np.expm1(a) / (a * (1 + np.expm1(a) * u))
    return np.ptp(values) * np.log1p(np.expm1(a) * u) / a, slopes


@pytest.mark.usefixtures("cpu_path")
def test_the_value_is_the_likelihood_of_the_bent_runs_with_its_jacobian():
    X, y = runs(41)
    own = problem(X, y, correlation=em.Gaussian([9.0, 4.0, 6.0]))
    point = point_of(own, CURVATURES)
    U = np.column_stack([bent(X[:, 0], 1.3)[0], X[:, 1], bent(X[:, 2], -2.0)[0]])
    z, slopes = bent(y, 0.8)
    nugget = own.parameters(point).noise + 1e-12
    expected = reference.gaussian_likelihood(em.Gaussian([9.0, 4.0, 6.0]), U, z, nugget)[0]
    value = own.objective(None)[0].derivatives(point)[0] - own.penalty(point)
    assert -value == pytest.approx(expected + np.log(slopes).sum(), rel=1e-10)


@pytest.mark.usefixtures("cpu_path")
@pytest.mark.parametrize("correlation", FAMILIES, ids=str)
@pytest.mark.parametrize("has_gradients", [False, True])
@pytest.mark.parametrize(
    ("inputs", "output", "method", "curvatures"),
    [
        ((0, 2), True, "reml", CURVATURES),
        ((1,), False, "ml", CURVATURES),
        ((), True, "ml", -4 * CURVATURES),
        ((0, 1), True, "reml", 0 * CURVATURES),
    ],
)
def test_the_gradient(correlation, has_gradients, inputs, output, method, curvatures):
    X, y = runs(13 if has_gradients else 139, noise=0.05)
    gradients = wave_gradient(X) if has_gradients else None
    own = problem(X, y, gradients, inputs, output, correlation=correlation, method=method)
    point = point_of(own, curvatures)
    objective = own.objective(None)[0]
    _, gradient, information = objective.derivatives(point)
    rises = differences(lambda z: objective.derivatives(z)[0], point, 1e-4)
    assert_allclose(gradient, rises, rtol=1e-4, atol=1e-4 * np.abs(rises).max())
    assert np.linalg.eigvalsh(information).min() > -1e-9 * np.abs(information).max()
