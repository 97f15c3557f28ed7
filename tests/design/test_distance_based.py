import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant.criteria import fill_distance, min_distance
from emulant.design import maximin, minimax, modified_maximin
from tests.regions.examples import REGIONS, thin_region


@pytest.mark.parametrize(
    ("n", "d", "best"),
    [
        (2, 3, 3**0.5),
        (3, 2, 6**0.5 - 2**0.5),
        (7, 1, 1 / 6),
        (10, 2, 0.42127954),
        (14, 3, 0.5**0.5),
    ],
)
def test_proven_packings(n, d, best):
    assert min_distance(maximin(n, d)) == pytest.approx(best, rel=1e-4)


def test_morris_ten_runs_in_eight_inputs():
    X = maximin(10, 8)
    distance, index = min_distance(X, return_index=True)
    assert distance >= 2
    assert index <= 36
    modified = modified_maximin(10, 8)
    assert_allclose(np.sort(modified, axis=0).T, [np.arange(10) / 9] * 8)
    assert (
        np.subtract.outer(X[:, 0], X[:, 0]) * np.subtract.outer(modified[:, 0], modified[:, 0]) >= 0
    ).all()


@pytest.mark.parametrize(
    ("n", "d", "best"), [(1, 3, 3**0.5 / 2), (5, 1, 0.1), (4, 2, 2**0.5 / 4), (5, 2, 0.32616)]
)
def test_proven_coverings(n, d, best):
    assert fill_distance(minimax(n, d, effort=0.5), d) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_the_best_of_all_subsets(metric):
    region = em.Candidates(np.random.default_rng(0).random((12, 2)))
    subsets = [np.array(X) for X in itertools.combinations(region.to_unit(region.points), 4)]
    found = min_distance(maximin(4, region, metric), region, metric)
    assert found == pytest.approx(max(pdist(X, metric).min() for X in subsets))
    best = min(cdist(region.to_unit(region.points), X, metric).min(axis=1).max() for X in subsets)
    assert fill_distance(minimax(4, region, metric, effort=2), region, metric) <= 1.1 * best


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("name", REGIONS)
def test_every_region_with_old_runs(name, metric):
    region = REGIONS[name]
    old = region._spread(30)[::10]
    plain = np.vstack([old, em.design.sobol(6, region)])
    far, covering = (f(6, region, metric, existing=old, effort=0.2) for f in (maximin, minimax))
    assert region.contains(np.vstack([far, covering])).all()
    U, V = region.to_unit(far), region.to_unit(old)
    assert min(pdist(U, metric).min(), cdist(U, V, metric).min()) > 0.27
    assert fill_distance(np.vstack([old, covering]), region, metric) < fill_distance(
        plain, region, metric
    )


def test_a_thin_region():
    region = thin_region()
    X = maximin(12, region, effort=0.1)
    assert region.contains(X).all()
    assert min_distance(X) > 2 * min_distance(em.design.sobol(12, region))


@pytest.mark.parametrize("function", [maximin, minimax, modified_maximin])
@pytest.mark.parametrize(("n", "d"), [(1, 1), (1, 3), (2, 1), (3, 9)])
def test_smallest_sizes_on_any_threads(function, n, d, set_threads):
    designs = []
    for count in (1, 2):
        set_threads(count)
        designs.append(function(n, [(2, 5)] * d, effort=0.1))
    assert_array_equal(*designs)
    assert designs[0].shape == (n, d)
    assert em.Box([(2, 5)] * d).contains(designs[0]).all()


@pytest.mark.parametrize("function", [maximin, minimax])
def test_bad_input_and_a_region_with_no_choice(function):
    grid = em.Grid([[0, 1]] * 2)
    assert len(np.unique(function(4, grid), axis=0)) == 4
    with pytest.raises(em.InputError, match="only 4 points"):
        function(5, grid)
    with pytest.raises(em.InputError, match="metric must be one of"):
        function(5, 2, "l3")
