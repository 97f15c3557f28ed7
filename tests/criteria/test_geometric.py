import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant import criteria
from emulant.criteria import geometric

X = np.random.default_rng(0).random((40, 3))


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_formulas(metric, monkeypatch):
    monkeypatch.setattr(geometric, "_BLOCK", 300)
    distances, bounds = pdist(X, metric), [(1, 3)] * 3
    assert criteria.min_distance(1 + 2 * X, bounds, metric) == pytest.approx(distances.min())
    assert criteria.phi_p(X, None, 7, metric) == pytest.approx(np.sum(distances**-7.0) ** (1 / 7))
    products = [np.prod((a - b) ** -2.0) for a, b in itertools.combinations(X, 2)]
    assert criteria.maxpro(X) == pytest.approx(np.mean(products) ** (1 / 3))
    assert criteria.discrepancy([[3.0]], [(2, 4)]) == pytest.approx(1 / 12)
    assert criteria.max_correlation(
        np.column_stack([X[:, 0], -X[:, 0], X[:, 1], 0 * X[:, 0]])
    ) == pytest.approx(1)


def test_morris_table_2_and_degenerate_designs():
    assert criteria.min_distance(em.datasets.morris_maximin_design(), return_index=True) == (2, 36)
    assert criteria.min_distance(X[:1], return_index=True) == (np.inf, 0)
    twice = np.vstack([X, X[:2]])
    assert criteria.min_distance(twice, return_index=True) == (0, 2)
    assert criteria.phi_p(twice) == criteria.maxpro(twice) == np.inf
    assert criteria.phi_p(X[:1]) == criteria.maxpro(X[:1]) == 0


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_fill_distance(metric):
    grid = em.Grid([np.linspace(0, 1, 201)] * 2)
    runs = np.vstack([X[:9, :2], em.design.factorial(2, 2)])
    on_grid = cdist(grid._spread(10**6), runs, metric).min(axis=1).max()
    assert criteria.fill_distance(runs, grid, metric) == pytest.approx(on_grid)
    assert on_grid - 2e-4 < criteria.fill_distance(runs, 2, metric) < on_grid + 0.005
    corners = criteria.fill_distance(em.design.factorial(2, 5), 5, metric)
    assert corners == pytest.approx(2.5 if metric == "cityblock" else 5**0.5 / 2, rel=1e-3)


def test_compare():
    designs = {"grid": em.design.factorial(3, 2), "latin": em.design.latin_hypercube(9, 2)}
    table = criteria.compare(designs, 2, correlation=em.Gaussian(5.0))
    assert table["grid"]["min_distance"] == 0.5
    assert table["latin"]["IMSE"] == criteria.IMSE(em.Gaussian(5.0))(designs["latin"], 2)
    assert table.to_pandas().loc["grid", "maxpro"] == np.inf
    assert "0.5*" in str(table)
    assert len(criteria.compare(list(designs.values()), 2).criteria) == 10
    small = criteria.compare({"a": X[:2]}, 3, [criteria.IMSE(em.Gaussian(1.0), "linear")])
    assert "no IMSE for a: the trend has 4 terms" in str(small)
    with pytest.raises(em.InputError, match="the design 'a' has 3 columns"):
        criteria.compare({"a": X}, 2)
