import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import emulant as em
from emulant.design import factorial, faure, fractional_factorial, halton, sobol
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


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize(("d", "base", "power"), [(1, 2, 5), (3, 3, 4), (5, 5, 3), (6, 7, 2)])
def test_faure_points_are_a_net(d, base, power, scramble):
    for seed in range(4):
        X = faure(base**power, d, seed, scramble=scramble)
        for inputs in itertools.combinations_with_replacement(range(d), power):
            cells = np.floor(X * base ** np.bincount(inputs, minlength=d) + 1e-12)
            assert len(np.unique(cells, axis=0)) == len(X)


def test_known_first_points():
    assert_allclose(
        9 * faure(5, 3, scramble=False), [[0] * 3, [3] * 3, [6] * 3, [1, 4, 7], [4, 7, 1]]
    )
    assert_allclose(3 * faure(3, 3, permutation=[0, 2, 1])[:, 0], [0, 2, 1])
    assert_allclose(halton(3, 2, scramble=False), [[0, 0], [1 / 2, 1 / 3], [1 / 4, 2 / 3]])
    assert_array_equal(sobol(7, 3, scramble=False), qmc.Sobol(3, scramble=False).random(8)[:7])


@pytest.mark.parametrize("function", [sobol, halton, faure])
@pytest.mark.parametrize("name", REGIONS)
def test_sequences_take_every_region_and_extend(function, name):
    X = function(30, REGIONS[name], 4)
    assert len(np.unique(X, axis=0)) == 30
    assert REGIONS[name].contains(X).all()
    assert_allclose(function(11, REGIONS[name], 4), X[:11], atol=1e-11)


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
        (lambda: faure(4, 3, permutation=[0, 1]), r"0, \.\.\., 2 once"),
        (lambda: sobol(64, REGIONS["grid"]), "only 63 points"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
