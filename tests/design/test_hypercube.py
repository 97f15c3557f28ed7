import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

import emulant as em
from emulant import criteria
from emulant.design import latin_hypercube
from tests.regions.examples import REGIONS, thin_region

LOSSES = {
    "maximin": lambda X, region=None: -criteria.min_distance(X, region),
    "uniform": criteria.discrepancy,
    "maxpro": criteria.maxpro,
    "correlation": criteria.max_correlation,
}


def separation(X):
    return round(pdist(X * len(X), "sqeuclidean").min())


def is_latin(X):
    return (np.sort(np.floor(X * len(X) + 1e-9), axis=0) == np.arange(len(X))[:, None]).all()


@given(st.integers(1, 30), st.integers(1, 12), st.sampled_from([None, *LOSSES]))
def test_every_level_is_used_once(n, d, criterion):
    levels = np.tile(np.arange(n)[:, None], d)
    found = {
        name: np.sort(latin_hypercube(n, d, criterion, name, effort=0.01), axis=0)
        for name in ("centers", "ends", "random")
    }
    assert_allclose(found["centers"], (levels + 0.5) / n)
    assert_allclose(found["ends"], levels / (n - 1) if n > 1 else 0.5)
    assert_array_equal(np.floor(found["random"] * n), levels)


@pytest.mark.parametrize(
    ("arguments", "loss"),
    [
        *(({"criterion": name}, loss) for name, loss in LOSSES.items()),
        ({"metric": "cityblock"}, lambda X: -pdist(X, "cityblock").min()),
        ({"criterion": criteria.IMSE(em.Gaussian([9.0, 2.0]))}, None),
        ({"criterion": criteria.Entropy(em.Exponential(3.0))}, None),
    ],
)
def test_finds_the_best_of_all_orders(arguments, loss):
    criterion = arguments.get("criterion")
    loss = loss or (lambda X: criterion(X, 2) * (-1 if criterion.maximised else 1))
    levels = (np.arange(6) + 0.5) / 6
    best = min(loss(np.column_stack([levels, order])) for order in itertools.permutations(levels))
    assert loss(latin_hypercube(6, 2, **arguments)) == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("n", "d", "catalogue"), [(30, 2, 29), (50, 2, 52), (40, 3, 161), (50, 5, 834), (30, 8, 897)]
)
def test_comes_close_to_the_catalogue(n, d, catalogue):
    assert separation(latin_hypercube(n, d)) >= 0.95 * catalogue


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize(("n", "d"), [(5, 30), (600, 3), (20_000, 4)])
def test_wide_and_large_designs_beat_random_ones(name, n, d):
    X, rows = latin_hypercube(n, d, name, effort=0.1), slice(3000)
    assert is_latin(X)
    if n < 3000 or name in ("maximin", "correlation"):
        assert LOSSES[name](X) <= LOSSES[name](latin_hypercube(n, d, None)) + 1e-12
    assert len(np.unique(X[rows], axis=0)) == min(n, 3000)


def test_a_large_design_is_well_separated_and_no_two_inputs_fall_on_a_few_lines():
    X = latin_hypercube(10_000, 6)
    assert criteria.min_distance(X) > 0.9 * 10_000 ** (-1 / 6)
    for pair in itertools.combinations(range(6), 2):
        assert np.histogram2d(*X[:, pair].T, bins=16)[0].min() > 0


def test_uniform_beats_scipys_optimiser():
    theirs = qmc.LatinHypercube(4, scramble=False, optimization="random-cd", rng=0).random(30)
    assert qmc.discrepancy(latin_hypercube(30, 4, "uniform")) < qmc.discrepancy(theirs)


@pytest.mark.parametrize("name", [*LOSSES, criteria.IMSE(em.Gaussian(6.0))])
@pytest.mark.parametrize("n", [1, 12])
def test_new_runs_take_the_cells_that_old_ones_leave(name, n):
    old = latin_hypercube(12, 3, effort=0.1) if n > 1 else latin_hypercube(13, 3, None)[1:]
    new = latin_hypercube(n, 3, name, existing=old, effort=0.1)
    assert new.shape == (n, 3)
    assert is_latin(np.vstack([old, new]))
    loss = LOSSES.get(name, name)
    plain = latin_hypercube(n, 3, None, existing=old)
    assert loss(np.vstack([old, new]), 3) <= loss(np.vstack([old, plain]), 3)


def test_old_runs_may_crowd_or_lie_outside():
    old = np.array([[0.01, 0.5], [0.02, 0.5], [0.02, 0.5], [1.7, -3.0]])
    new = latin_hypercube(8, 2, existing=old)
    assert min(pdist(new).min(), cdist(old, new).min()) > 0.25


@pytest.mark.parametrize("criterion", [None, *LOSSES, criteria.Entropy(em.Gaussian(9.0))])
@pytest.mark.parametrize("name", REGIONS)
def test_every_region(criterion, name):
    region = REGIONS[name]
    X = latin_hypercube(7, region, criterion, effort=0.05)
    assert region.contains(X).all()
    assert len(np.unique(X, axis=0)) == 7
    if name in ("constrained", "candidates"):
        shares = (region._spread(1 << 14) <= X[:, None]).mean(axis=1)
        assert all(len(np.unique(own)) >= 6 for own in np.floor(7 * shares - 1e-6).T)
    else:
        assert all(len(np.unique(own)) == 7 for own in X.T)


def test_a_thin_region_is_stratified():
    region = thin_region()
    X = latin_hypercube(10, region, effort=0.3)
    cells = np.floor(10 * (region.sample <= X[:, None]).mean(axis=1) - 1e-6)
    assert region.contains(X).all()
    assert sum(len(np.unique(own)) for own in cells.T) >= 57


@pytest.mark.parametrize("criterion", [None, "maximin", "uniform"])
def test_a_coarse_grid_uses_its_levels_equally_often(criterion):
    grid = em.Grid([[0, 1, 5], [1, 2, 3, 4], [7, 8]])
    X = latin_hypercube(12, grid, criterion, effort=0.1)
    more = latin_hypercube(12, grid, criterion, existing=X * (1 + 1e-15), effort=0.1)
    for own, levels in zip(X.T, grid.levels, strict=True):
        assert (np.unique(own, return_counts=True)[1] == 12 // len(levels)).all()
    assert len(np.unique(np.vstack([X, more]), axis=0)) == 24


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("n", [20, 500])
def test_one_seed_gives_one_design_on_any_threads(name, n, set_threads):
    designs = []
    for count in (1, 2):
        set_threads(count)
        designs.append(latin_hypercube(n, 4, name, rng=3, effort=0.1))
    assert_array_equal(*designs)


def test_seeds():
    assert_array_equal(latin_hypercube(12, 3, rng=5), latin_hypercube(12, 3, rng=5))
    rng = np.random.default_rng(5)
    assert not np.array_equal(latin_hypercube(12, 3, rng=rng), latin_hypercube(12, 3, rng=rng))


def test_regions_change_only_the_units():
    unit = latin_hypercube(9, 2, levels="ends")
    assert_allclose(latin_hypercube(9, [(2, 4), (-1, 0)], levels="ends"), unit * [2, 1] + [2, -1])
    box = em.Box({"a": (0, 1), "b": (1e-3, 10)}, log=["b"])
    X = latin_hypercube(9, box, levels="ends")
    assert_allclose(np.log10(X[:, 1]), 4 * unit[:, 1] - 3, atol=1e-14)
    assert (X[:, 1].min(), X[:, 1].max()) == (1e-3, 10)
    assert_allclose(box.to_unit(X), unit, atol=1e-14)


def test_silent_unless_asked_for_progress(capsys):
    latin_hypercube(10, 3)
    assert capsys.readouterr() == ("", "")
    latin_hypercube(10, 3, time_limit=0.05, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be an integer"),
        ({"n": 2.5}, "n must be an integer"),
        ({"region": 0}, "region"),
        ({"region": [(1, 0)]}, r"column 0 are \(1, 0\)"),
        ({"region": [0, 1]}, r"shape \(d, 2\)"),
        ({"region": [(0, np.inf)]}, "infinity"),
        ({"criterion": "best"}, "'maximin'"),
        ({"metric": "chebyshev"}, "'cityblock'"),
        ({"existing": [[1, 2, 3]]}, "existing has 3 columns"),
        ({"region": em.Grid([[0, 1]] * 2)}, "only 4 points"),
        ({"executor": 4}, "Executor"),
        ({"levels": "middle"}, "'centers'"),
        ({"effort": 0}, "positive"),
        ({"time_limit": -1}, "positive"),
        ({"rng": "seed"}, "rng"),
        ({"n": 10**12}, "GB"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(em.InputError, match=message):
        latin_hypercube(**{"n": 5, "region": 2} | arguments)
