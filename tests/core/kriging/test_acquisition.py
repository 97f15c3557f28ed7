import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from emulant._core.kriging.acquisition import Chance, Contour, Improvement, LogScore
from tests.helpers import differences
from tests.reference.acquisition import expected_improvement

Z = [30, 2, 0, -1, -8, -19.9, -20.1, -40, -300, -1e4, -1e9]


def below(level):
    return Improvement([[-np.inf]], [[level]], [0.0])


def alone(term, mean, std):
    values, partials = LogScore([term], [1], [1], [0], [0])(np.array([[[mean], [std]]], float))
    return [values[0], *partials[0, 0]]


@pytest.mark.parametrize("z", Z)
def test_expected_improvement_keeps_its_tail(z):
    with mpmath.workdps(80):
        improvement = 2 * (mpmath.npdf(z) + z * mpmath.ncdf(z))
        exact = [
            mpmath.log(improvement),
            -mpmath.ncdf(z) / improvement,
            mpmath.npdf(z) / improvement,
        ]
    assert_allclose(alone(below(2.0 * z), 0, 2), np.array(exact, float), rtol=1e-10)


@pytest.mark.parametrize("z", Z)
def test_a_chance_keeps_its_tail(z):
    with mpmath.workdps(80):
        slope = mpmath.npdf(z) / mpmath.ncdf(z)
        exact = [mpmath.log(mpmath.ncdf(z)), -slope / 2, -slope * z / 2]
    assert_allclose(alone(Chance(2.0 * z), 0, 2), np.array(exact, float), rtol=1e-10, atol=1e-15)


def test_a_sum_of_terms_matches_its_definition_and_its_differences():
    boxes = Improvement([[-np.inf, -np.inf], [0.2, -np.inf]], [[0.2, 1.0], [1.5, 0.3]], [0.0, 0.7])
    signs, factors, noises, floors = settings = np.array(
        [[1, -1, -1, 1], [1, 0.5, 2, 1], [0.3, 0, 0, 0], [0, 0.01, 0, 0.02]]
    )
    score = LogScore([boxes, Chance(0.4), Contour(-0.1)], *settings)
    moments = np.random.default_rng(0).uniform(0.1, 1.2, (4, 2, 20))
    values, partials = score(moments)

    m = signs[:, None] * moments[:, 0]
    v = (factors[:, None] * moments[:, 1]) ** 2
    s = np.sqrt(v**2 / (v + noises[:, None]) + floors[:, None])
    first, second = (lambda level, j=j: expected_improvement(level, m[j], s[j]) for j in (0, 1))
    volume = first(0.2) * second(1.0) + np.exp(0.7) * (first(1.5) - first(0.2)) * second(0.3)
    contour = 2 * np.log(s[3]) - 0.5 * ((m[3] + 0.1) / s[3]) ** 2
    assert_allclose(values, np.log(volume) + stats.norm.logcdf(0.4, m[2], s[2]) + contour, 1e-10)

    def at(points):
        return score(np.ascontiguousarray(points.T.reshape(4, 2, -1)))[0]

    numeric = differences(at, moments.reshape(8, -1).T, 1e-6)
    assert_allclose(partials.reshape(-1, 8), numeric, rtol=1e-5, atol=1e-6)


def test_a_point_deep_behind_the_front_still_has_a_slope():
    boxes = Improvement([[-np.inf, -np.inf], [0, -np.inf]], [[0, 1], [1, 0]], [0.0, 0.0])
    score = LogScore([boxes], [1, 1], [1, 1], [0, 0], [0, 0])
    values, partials = score(np.array([[[0.5], [1e-6]], [[0.6], [1e-6]]]))
    assert values[0] == pytest.approx(-0.5 * (0.5 / 1e-6) ** 2, rel=1e-8)
    assert partials[0, 0, 0] == pytest.approx(-0.5 / 1e-12)


def test_shapes_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="same boxes"):
        Improvement([[0.0]], [[1.0]], [0.0, 0.0])
    with pytest.raises(ValueError, match="do not match"):
        LogScore([Chance(0)], [1, 1], [1, 1], [0, 0], [0, 0])
    with pytest.raises(ValueError, match="do not match"):
        LogScore([Chance(0)], [1], [1], [0], [0])(np.ones((2, 2, 1)))
