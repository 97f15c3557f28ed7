import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.design import factorial, fractional_factorial
from tests.regions.examples import REGIONS


def test_factorial():
    expected = list(itertools.product([1, 3], [1, 10, 100], [0.5]))
    assert_allclose(factorial([2, 3, 1], em.Box([(1, 3), (1, 100), (0, 1)], log=[1])), expected)
    assert_allclose(factorial(2, [(-1, 1)], scale=0.3), [[-0.3], [0.3]])


@pytest.mark.parametrize(
    "generators", ["I = ABCD = CDEF", ["ABCD", "CDEF"], "D=ABC, F=ABE", "abcd cdef abef"]
)
def test_morris_fraction(generators):
    cube = [(-0.5, 0.5)] * 6
    X = fractional_factorial(generators, cube, scale=0.5)
    assert len(np.unique(X, axis=0)) == len(X) == 16
    assert (X[:, :4].prod(axis=1) > 0).all()
    assert (X[:, 2:].prod(axis=1) > 0).all()
    assert em.criteria.IMSE(em.Gaussian(2.0))(X, cube) ** 0.5 == pytest.approx(0.6508, abs=1e-4)


def test_signs_and_the_ninth_letter():
    X = fractional_factorial("J = -AB", [(-1, 1)] * 9)
    assert_array_equal(X[:, 8], -X[:, 0] * X[:, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: factorial([2, 2], 3), "2 counts, but there are 3"),
        (lambda: factorial(5, 400), "GB"),
        (lambda: factorial(2, 2, scale=2), "at most 1"),
        (lambda: factorial(2, REGIONS["grid"]), "a box is needed"),
        (lambda: fractional_factorial("ABE", 4), "only the letters ABCD"),
        (lambda: fractional_factorial("ABC, -ABC", 4), "contradicts"),
        (lambda: fractional_factorial("ABC, AB", 4), "hold the input C constant"),
        (lambda: fractional_factorial(3, 4), "must be text"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
