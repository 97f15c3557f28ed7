import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize, rosen, rosen_der
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from emulant._core.numerics.lbfgs import Descent
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import CorrelationChain, PairChain
from emulant._core.spacefilling.lattice import LatticeSearch
from emulant._core.spacefilling.packing import Packing
from emulant._core.spacefilling.periodic import PeriodicSearch
from tests.helpers import differences

N = 27
RANKS = np.random.default_rng(0).permuted(np.tile(np.arange(float(N))[:, None], 4), axis=0)


def inverse_products(X):
    return sum(1 / np.prod(((a - b) / 6) ** 2) for i, a in enumerate(X) for b in X[:i])


COSTS = {
    Pairing.EUCLIDEAN: (RANKS, lambda X: -pdist(X, "sqeuclidean").min()),
    Pairing.CITYBLOCK: (RANKS, lambda X: -pdist(X, "cityblock").min()),
    Pairing.UNIFORM: ((RANKS + 0.5) / N - 0.5, lambda X: qmc.discrepancy(X + 0.5) * N * N / 2),
    Pairing.MAXPRO: (RANKS, inverse_products),
}


def assert_keeps_true_costs(chain, start, cost):
    assert chain.cost == pytest.approx(cost(start))
    for seed, share in enumerate([0.2, 0.02]):
        chain.advance(20_000, share, 6, 0.1, seed)
    chain.settle()
    assert chain.cost == pytest.approx(cost(chain.best_design()), rel=1e-6, abs=1e-12)
    assert chain.cost < cost(start) - 0.3 * abs(cost(start))
    assert_array_equal(np.sort(chain.design(), axis=0), np.sort(start, axis=0))


@pytest.mark.parametrize("matrix_free", [False, True])
@pytest.mark.parametrize("pairing", COSTS)
def test_swaps_keep_true_costs(pairing, matrix_free, cpu_path):
    start, cost = COSTS[pairing]
    unit = 6.0 if pairing == Pairing.MAXPRO else 0.0
    assert_keeps_true_costs(PairChain(start, 0, pairing, unit, matrix_free), start, cost)


@pytest.mark.parametrize(("first", "scale"), [(0, 1.0), (9, 1.0), (9, 1.1)])
@pytest.mark.parametrize("matrix_free", [False, True])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
def test_a_chain_counts_the_closest_pairs_that_have_a_free_run(
    metric, matrix_free, first, scale, cpu_path
):
    pairing = Pairing.CITYBLOCK if metric == "cityblock" else Pairing.EUCLIDEAN
    chain = PairChain(scale * RANKS[:, :2], first, pairing, 0.0, matrix_free)
    has_free_run = np.triu_indices(N, 1)[1] >= first
    history = []
    for seed in range(20):
        distances = pdist(chain.best_design(), metric)[has_free_run].round(8)
        assert chain.closest_pairs == np.sum(distances == distances.min())
        history.append((-distances.min(), chain.closest_pairs))
        chain.advance(1000, 0.05, 6, 0.1, seed)
    assert history == sorted(history, reverse=True)


def test_swaps_keep_true_correlations():
    start = (RANKS - RANKS.mean()) / np.linalg.norm(RANKS[:, 0] - RANKS.mean())
    assert_keeps_true_costs(
        CorrelationChain(start, 0), start, lambda X: np.sum(np.triu(np.corrcoef(X.T), 1) ** 2)
    )


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize(("n", "d"), [(5, 2), (12, 3), (36, 2), (61, 4), (210, 3)])
def test_constructions_are_latin_and_as_separated_as_they_say(n, d, metric):
    periodic = PeriodicSearch(n, d, metric == "sqeuclidean", 0)
    lattice = LatticeSearch(n, d, metric == "sqeuclidean", 0.1, 0)
    for _ in range(10):
        bound, generators = lattice.ascend()
        for least, X in [periodic.ascend(), (bound, np.arange(n)[:, None] * generators % n)]:
            assert (np.sort(X, axis=0) == np.arange(n)[:, None]).all()
            assert pdist(X, metric).min() >= least


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize(("n", "d"), [(5, 2), (6, 3), (12, 3), (36, 2), (61, 4)])
def test_constructions_count_their_closest_pairs(n, d, metric):
    periodic = PeriodicSearch(n, d, metric == "sqeuclidean", 0)
    lattice = LatticeSearch(n, d, metric == "sqeuclidean", 0.1, 0)
    for shifts in np.random.default_rng(0).integers(n, size=(10, d)):
        bound, X = periodic.ascend()
        assert periodic.closest_pairs(bound) == np.sum(pdist(X, metric) == bound)
        bound, generators = lattice.ascend()
        X = (np.arange(n)[:, None] * generators + shifts) % n
        assert lattice.closest_pairs(bound, shifts) == np.sum(pdist(X, metric) == bound)


@pytest.mark.parametrize("pressure", [0.0, 0.3])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_packing_value_and_gradient(metric, pressure):
    rng = np.random.default_rng(0)
    fixed, packing = np.eye(3), Packing(np.eye(3), 40, metric == "cityblock", 0.3)
    for _ in range(3):
        U = rng.random((40, 3))
        value, gradient = packing.value(U, pressure)
        T = packing.diameter
        overlaps = np.maximum(T - pdist(np.vstack([fixed, U]), metric), 0)
        assert overlaps.sum() == pytest.approx(pressure) if pressure else T == 0.3
        squares = np.sum(overlaps**2)
        assert value == pytest.approx(squares / (2 * pressure) - T if pressure else squares / T**2)
    slopes = differences(lambda z: packing.value(z.reshape(40, 3), pressure)[0], U.ravel(), 1e-7)
    assert_allclose(gradient.ravel(), slopes, atol=1e-6)


@pytest.mark.parametrize("scale", [2.0, 0.6])
def test_descent_reaches_rosenbrocks_minimum_inside_or_on_a_face(scale):
    descent = Descent(np.full((2, 3), 0.1), 0.05, 1e-14)
    for _ in range(500):
        z = scale * descent.trial.ravel()
        if not descent.tell(rosen(z), scale * rosen_der(z).reshape(2, 3)):
            break
    expected = minimize(rosen, np.full(6, 0.1), jac=rosen_der, bounds=[(0, scale)] * 6, tol=1e-14)
    assert descent.value == pytest.approx(expected.fun, abs=1e-9)
