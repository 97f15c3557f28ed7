"""Of equally separated designs, the maximin one has the fewest closest pairs."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import emulant as em
from emulant.design import latin_hypercube, maximin

pytestmark = pytest.mark.parametrize("metric", ["euclidean", "cityblock"])


def merit(X, metric, n_old=0):
    """Return the separation, and minus the number of closest pairs, of the new runs."""
    distances = pdist(X, metric)[np.triu_indices(len(X), 1)[1] >= n_old].round(8)
    return distances.min(), -np.sum(distances == distances.min())


def search(seed):
    """Return a search's options. Seed 0 has the default effort, and the rest must do with less."""
    return {"rng": seed, "effort": 0.2 if seed else 1.0}


def all_orders(X):
    first, *others = X.T
    for columns in itertools.product(*map(itertools.permutations, others)):
        yield np.column_stack([first, *columns])


@pytest.mark.parametrize(("n", "d"), [(3, 2), (5, 2), (6, 2), (4, 3), (3, 5)])
def test_a_small_hypercube_is_the_best_of_all(n, d, metric):
    designs = [latin_hypercube(n, d, metric=metric, **search(seed)) for seed in range(6)]
    best = max(merit(X, metric) for X in all_orders(designs[0]))
    assert [merit(X, metric) for X in designs] == [best] * 6


@pytest.mark.parametrize(
    "arguments",
    [{"region": 2, "levels": "ends"}, {"region": em.Grid([np.linspace(0, 1, 3)] * 2)}],
    ids=["ends", "grid"],
)
def test_three_runs_never_lie_on_a_line(arguments, metric):
    for seed in range(10):
        X = latin_hypercube(3, metric=metric, **search(seed), **arguments)
        assert abs(np.corrcoef(X.T)[0, 1]) == pytest.approx(0.5)


def test_pairs_with_existing_runs_count_and_pairs_among_them_do_not(metric):
    old = (np.array([[0, 0], [1, 1], [5, 3]]) + 0.5) / 7
    for seed in range(6):
        new = latin_hypercube(4, 2, metric=metric, existing=old, **search(seed))
        best = max(merit(np.vstack([old, X]), metric, 3) for X in all_orders(new))
        assert merit(np.vstack([old, new]), metric, 3) == best


def test_three_candidates_never_lie_on_a_line(metric):
    region = em.Candidates(em.design.factorial(3, 2))
    for seed in range(4):
        X = latin_hypercube(3, region, metric=metric, **search(seed))
        assert merit(X, metric) == max(merit(own, metric) for own in all_orders(X))


@pytest.mark.parametrize("n", [4, 5])
def test_a_packing_of_a_grid_is_the_best_of_all(n, metric):
    points = em.design.factorial(2, 4)
    best = max(merit(np.array(X), metric) for X in itertools.combinations(points, n))
    assert merit(maximin(n, em.Grid([[0, 1]] * 4), metric, effort=0.1), metric) == best
