import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import emulant as em
from emulant.transforms import InputWarp, LogCurve, OutputTransform
from emulant.transforms.moments import inverse_moments

CURVES = [
    LogCurve(ceiling=2.0),
    LogCurve(origin=-1.0, unit=0.5, start=3.0, gain=2.0, ceiling=1.0),
    LogCurve(origin=9.0, unit=-4.0, start=1.0, gain=-0.7, ceiling=0.5),
]


@pytest.mark.parametrize("curve", [*CURVES, LogCurve(4.0, 2.0, floor=-1.0)])
def test_a_curve_increases_inverts_and_has_its_slope(curve):
    x = np.linspace(0.05, 8.9, 200)
    assert (np.diff(curve(x)) > 0).all()
    assert_allclose(curve.inverse(curve(x)), x, rtol=1e-12)
    assert_allclose(curve.slope(x), (curve(x + 1e-7) - curve(x - 1e-7)) / 2e-7, rtol=1e-6)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("mean", [-30.0, 0.0, 2.0, 5.0, 40.0])
@pytest.mark.parametrize("std", [0.01, 0.6, 5.0])
def test_moments_against_quadrature(curve, mean, std):
    def average(function):
        z = np.linspace(-12, 20, 40001)
        values = function(curve.inverse(mean + std * z) - curve.origin)
        return integrate.simpson(values * stats.norm.pdf(z), x=z)

    found = inverse_moments(curve, np.array([mean]), np.array([std]))
    center = average(lambda y: y)
    assert_allclose(found.mean, curve.origin + center, rtol=1e-7)
    assert_allclose(found.variance, average(lambda y: (y - center) ** 2), rtol=1e-5, atol=1e-25)


@pytest.mark.parametrize("curve", CURVES)
def test_the_derivatives_of_the_moments(curve):
    mean, std = (own.ravel() for own in np.meshgrid([-9.0, 0.0, 2.0, 5.0, 40.0], [0.05, 0.6, 5.0]))
    found = inverse_moments(curve, mean, std)
    for name, step in {"mean": (1e-5, 0), "std": (0, 1e-5)}.items():
        above = inverse_moments(curve, mean + step[0], std + step[1])
        below = inverse_moments(curve, mean - step[0], std - step[1])
        for moment in ("mean", "variance"):
            rise = (getattr(above, moment) - getattr(below, moment)) / 2e-5
            assert_allclose(getattr(found, f"{moment}_in_{name}"), rise, rtol=1e-5, atol=1e-6)


def test_the_logarithm_has_lognormal_moments_that_never_overflow():
    curve = OutputTransform.logarithm("y", np.array([5.0])).curve
    found = inverse_moments(curve, np.array([1.0, 1.0]), np.array([0.5, 1e-9]))
    law = stats.lognorm(0.5, scale=np.e)
    assert_allclose(found.mean, [law.mean(), np.e], rtol=1e-13)
    assert_allclose(found.variance, [law.var(), (np.e * 1e-9) ** 2], rtol=1e-12)
    mean, std = (own.ravel() for own in np.meshgrid([-1e90, 0, 70.6, 1e90], [0, 1e-9, 30, 1e90]))
    for values in vars(inverse_moments(curve, mean, std)).values():
        assert np.isfinite(values).all()


def test_warps_and_transforms_read_well_and_name_a_bad_row():
    warp = InputWarp(("a", "b", "c"), (LogCurve(), None, CURVES[2]))
    assert str(warp) == "log(a), -log(9 - c), and the others as they are"
    assert str(OutputTransform("flow", CURVES[1])) == "log(flow + 1)"
    with pytest.raises(em.InputError, match="a is 0 at row 1"):
        warp([[1, 1, 1], [0, 1, 1]])
    with pytest.raises(em.InputError, match="flow is -2 at row 0"):
        OutputTransform("flow", CURVES[0])([-2, 3])
