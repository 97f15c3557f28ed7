import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import CorrelationChain, PairChain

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
