import numpy as np
import pytest
from scipy.spatial.distance import pdist

from emulant._core.spacefilling.lattice import LatticeSearch
from emulant._core.spacefilling.periodic import PeriodicSearch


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
