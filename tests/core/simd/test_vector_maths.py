import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf

from emulant._core.runtime import cpu

pytestmark = pytest.mark.usefixtures("cpu_path")
EPS = np.finfo(float).eps
RNG = np.random.default_rng(0)


def test_exp():
    x = np.concatenate([RNG.uniform(-707, 709, 20_001), RNG.normal(size=20_000)])
    assert_allclose(cpu.elementwise("exp", x), np.exp(x), rtol=2 * EPS)


def test_exp_at_its_limits():
    x = np.array([0, -708, -1e300, -np.inf, 709.9, np.inf, np.nan])
    assert_array_equal(cpu.elementwise("exp", x), [1, 0, 0, 0, np.inf, np.inf, np.nan])


def test_log():
    x = np.concatenate([np.exp(RNG.uniform(-700, 700, 20_001)), RNG.uniform(0.5, 2, 20_000), [1]])
    assert_allclose(cpu.elementwise("log", x), np.log(x), rtol=2 * EPS)


@pytest.mark.parametrize("power", [0.1, 1.0, 1.54, 2.0])
def test_pow(power):
    x = np.append(np.exp(RNG.uniform(-12, 12, 20_000)), [0, 1])
    assert_allclose(cpu.elementwise("pow", x, power), x**power, rtol=32 * EPS)


def test_erf():
    x = np.concatenate([RNG.uniform(-7, 7, 40_000), [0, 1e-300, 0.5, 1e300, -np.inf, np.nan]])
    assert_allclose(cpu.elementwise("erf", x), erf(x), rtol=4 * EPS)
