"""The costs and counts that follow swaps, against the same found afresh."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.balanced import BalancedChain
from emulant.design._latin.balance import make_tables
from emulant.design._latin.mixed_costs import MAXPRO_UNIT, _label_distances, geometric_cost
from tests.regions.examples import example

REGION = example("mixed")
N = 14


def chain_at(X):
    tables = make_tables(REGION, X)
    return BalancedChain(X, tables.cells, tables.owners, tables.ranks, np.ones(5, bool), False, 1)


def phi(X, p):
    U = REGION.to_unit(X)
    gaps = np.abs(U[:, None] - U)
    gaps[:, :, 4] = _label_distances(REGION, N, p)[4] * (gaps[:, :, 4] > 0)
    return np.sum(np.linalg.norm(gaps, p, axis=2)[np.triu_indices(N, 1)] ** -16.0)


def squared_correlations(X):
    """Sum the R^2 of each number on each other input."""
    U = REGION.to_unit(X)
    total = np.sum(np.triu(np.corrcoef(U[:, :4].T), 1) ** 2)
    means = np.array([U[X[:, 4] == label, :4].mean(axis=0) for label in X[:, 4]])
    return total + np.sum(means.var(axis=0) / U[:, :4].var(axis=0))


REFERENCES = {
    Pairing.EUCLIDEAN: lambda X: phi(X, 2),
    Pairing.CITYBLOCK: lambda X: phi(X, 1),
    Pairing.UNIFORM: lambda X: em.criteria.discrepancy(X, REGION) * N**2 / 2,
    Pairing.MAXPRO: lambda X: (
        (em.criteria.maxpro(X, REGION) * MAXPRO_UNIT**2) ** 5 * N * (N - 1) / 2
    ),
    None: squared_correlations,
}


@pytest.mark.parametrize("pairing", REFERENCES)
def test_a_cost_follows_the_swaps_and_falls_without_heat(pairing):
    X = REGION._spread(N)
    chain = chain_at(X)
    cost = geometric_cost(REGION, X, 0, pairing)
    chain.follow(cost)
    chain.advance(np.arange(N), np.arange(5), 3000, 3000, (0.3, 0.3), 0.3)
    moved = chain.design()
    assert_array_equal(np.sort(moved, axis=0), np.sort(X, axis=0))
    assert cost.total == pytest.approx(REFERENCES[pairing](moved), rel=1e-5)
    assert chain.imbalance == chain_at(moved).imbalance
    for _ in range(200):
        before = (*chain.imbalance, cost.total * (1 + 1e-12))
        chain.advance(np.arange(N), np.arange(5), 100, 1, (0.0, 0.0), 0.0)
        assert (*chain.imbalance, cost.total) <= before


def test_the_imbalance_is_the_pairs_of_runs_that_share_two_levels():
    X = REGION._spread(N)
    shared = [np.sum(a[2:] == b[2:]) for a, b in itertools.combinations(X, 2)]
    assert chain_at(X).imbalance[0] == sum(count * (count - 1) // 2 for count in shared)
