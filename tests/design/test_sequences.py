import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

import emulant as em
from emulant.design import faure, halton, sobol
from tests.regions.examples import REGIONS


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
        (lambda: faure(4, 3, permutation=[0, 1]), r"0, \.\.\., 2 once"),
        (lambda: sobol(64, REGIONS["grid"]), "only 63 points"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
