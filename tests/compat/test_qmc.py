import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate
from scipy.stats import qmc

import emulant as em
from emulant.compat.qmc import LatinHypercube


def test_the_default_integrates_without_bias():
    found = integrate.qmc_quad(
        lambda x: np.prod(12 * (x - 0.5) ** 2, axis=0),
        [0] * 3,
        [1] * 3,
        n_estimates=100,
        n_points=64,
        qrng=LatinHypercube(3, rng=0),
    )
    assert found.standard_error < 0.03
    assert found.integral == pytest.approx(1, abs=3 * found.standard_error)


@pytest.mark.parametrize(
    "options",
    [{}, {"scramble": False}, {"strength": 2}, {"strength": 2, "optimization": "random-CD"}],
)
@pytest.mark.parametrize("source", [int, np.random.default_rng])
def test_it_draws_what_scipy_draws(options, source):
    ours = LatinHypercube(3, **options, rng=source(4))
    theirs = qmc.LatinHypercube(3, **options, rng=source(4))
    assert_array_equal(pickle.loads(pickle.dumps(ours)).random(9), theirs.random(9))


def test_a_legacy_generator_serves_too():
    ours = LatinHypercube(3, seed=np.random.RandomState(4))
    theirs = qmc.LatinHypercube(3, seed=np.random.RandomState(4))
    assert_array_equal(ours.random(9), theirs.random(9))


def test_optimised_designs_are_there_by_name():
    plain = LatinHypercube(3, rng=0).random(20)
    spread = LatinHypercube(3, rng=0, optimization="maximin", effort=0.05).random(20)
    assert qmc.geometric_discrepancy(spread) > 1.5 * qmc.geometric_discrepancy(plain)
    with pytest.raises(em.InputError, match="would undo strength"):
        LatinHypercube(3, strength=2, optimization="maximin")
