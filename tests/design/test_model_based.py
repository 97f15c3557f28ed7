import itertools
import time

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import emulant as em
from emulant.criteria import IMSE, Entropy, IntegralVariance, MaxMSE
from emulant.design import augment, optimal
from tests.regions.examples import REGIONS, thin_region

KINDS = [IMSE, Entropy, MaxMSE, IntegralVariance]
G = em.Gaussian(8.0)


def loss(criterion, X, region):
    return criterion(X, region) * (-1 if criterion.maximised else 1)


def random_losses(criterion, fixed, n, region, count=9):
    rng, points = np.random.default_rng(0), region._spread(1000)
    designs = (np.vstack([fixed, rng.permutation(points)[:n]]) for _ in range(count))
    return [loss(criterion, X, region) for X in designs]


def pairwise(methods):
    """Return cases in which every two of a method, a criterion and a region meet."""
    return [
        (method, KINDS[(i + j) % 4], region)
        for i, method in enumerate(methods)
        for j, region in enumerate(REGIONS)
    ]


@pytest.mark.parametrize(
    ("method", "kind", "region"), pairwise(["gradient", "exchange", "detmax", "anneal"])
)
def test_every_method_takes_every_region_and_criterion(method, kind, region):
    criterion, region = kind(G, n_points=256), REGIONS[region]
    X = optimal(6, region, criterion, method, effort=0.003)
    assert X.shape == (6, 2)
    assert region.contains(X).all()
    assert pdist(region.to_unit(X)).min() > 0.05
    assert loss(criterion, X, region) < min(random_losses(criterion, X[:0], 6, region))


@pytest.mark.parametrize(
    ("method", "kind", "region"), pairwise(["greedy", "boxes", "joint", "auto"])
)
def test_augment_takes_every_region_and_criterion(method, kind, region):
    criterion, region = kind(G, n_points=256), REGIONS[region]
    old = region._spread(40)[::10]
    new = augment(old, 6, region, criterion, method, effort=0.003)
    whole = np.vstack([old, new])
    assert new.shape == (6, 2)
    assert region.contains(new).all()
    assert min(pdist(new).min(), cdist(old, new).min()) > 0.04
    assert loss(criterion, whole, region) < np.median(random_losses(criterion, old, 6, region))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "exchange", "detmax"])
def test_finds_the_best_of_all_subsets(kind, method):
    region, criterion = em.Candidates(np.random.default_rng(1).random((10, 2))), kind(G, "linear")
    subsets = itertools.combinations(region.points, 4)
    best = min(loss(criterion, np.array(X), region) for X in subsets)
    found = loss(criterion, optimal(4, region, criterion, method, effort=0.15), region)
    assert found == pytest.approx(best, rel=0.02 if kind is MaxMSE else 1e-9)


def test_sacks_design():
    imse, cube = IMSE(em.Gaussian(2.0)), [(-0.5, 0.5)] * 6
    assert imse(optimal(16, cube, imse), cube) ** 0.5 <= 0.6346


@pytest.mark.parametrize(("theta", "target"), [(1.0, 0.00073), (5.0, 0.1178), (10.0, 0.3440)])
def test_silvestrini_table_3(theta, target):
    iv, square = IMSE(em.Gaussian(theta), trend=None), [(-1, 1)] * 2
    assert iv(optimal(20, square, iv), square) <= target


@pytest.mark.parametrize("method", ["auto", "detmax"])
@pytest.mark.parametrize(
    ("correlation", "published", "levels"),
    [
        (em.Linear(0.01, nonnegative=False), em.datasets.currin_entropy_design(), 6),
        (em.Exponential(np.log(1e4)), em.datasets.currin_twolayer().X, 13),
        (em.Exponential(np.log(10)), em.datasets.currin_circuit().X, 5),
    ],
)
def test_currins_entropy_designs(correlation, published, levels, method):
    (n, d), entropy = published.shape, Entropy(correlation, trend=None)
    effort = 0.2 if method == "detmax" else 1.0
    grid = em.Grid([np.linspace(0, 1, levels)] * d)
    on_grid = np.round(published * (levels - 1)) / (levels - 1)
    # On the two larger grids, DETMAX ends a little short of annealing.
    slack = 0.1 * abs(entropy(on_grid)) if method == "detmax" and n > 6 else 1e-11
    # Now and then DETMAX ends at a local optimum, for a seed that depends on the processor.
    seeds = range(3 if method == "detmax" else 1)
    designs = (optimal(n, grid, entropy, method, seed, effort=effort) for seed in seeds)
    assert any(entropy(X) >= entropy(on_grid) - slack for X in designs)


def test_detmax_never_lists_a_huge_grid():
    grid, entropy = em.Grid([np.linspace(0, 1, 5)] * 20), Entropy(em.Exponential(0.5), None)
    X = optimal(12, grid, entropy, "detmax", effort=0.05)
    assert grid.contains(X).all()
    assert pdist(X, "cityblock").min() >= 9


@pytest.mark.parametrize("method", ["auto", "exchange"])
def test_a_thin_region_in_six_inputs(method):
    region, imse = thin_region(), IMSE(em.Gaussian(5.0))
    X = optimal(14, region, imse, method, effort=0.1)
    assert region.contains(X).all()
    assert imse(X, region) < 0.8 * min(random_losses(imse, X[:0], 14, region))


def test_a_constraint_that_only_says_yes_or_no():
    disc = em.Constrained([(-1, 1)] * 2, lambda X: (X**2).sum(1) <= 1)
    entropy = Entropy(em.Gaussian(1.0))
    X = optimal(4, disc, entropy, effort=0.05)
    assert disc.contains(X).all()
    assert pdist(X).min() > 1.35


@pytest.mark.parametrize("kind", [IMSE, MaxMSE])
@pytest.mark.parametrize("method", ["auto", "greedy", "boxes", "joint"])
def test_runs_do_not_pile_up_in_sacks_example(kind, method):
    criterion, X = kind(em.Gaussian(1.0), trend=None), np.zeros((1, 1))
    for least in (0.15, 0.15, 0.05):
        new = augment(X, 1, [(-0.5, 0.5)], criterion, method, effort=0.05)
        assert cdist(X, new).min() > least
        X = np.vstack([X, new])


@pytest.mark.parametrize("kind", [IMSE, Entropy])
@pytest.mark.parametrize("method", ["greedy", "boxes", "joint"])
def test_nor_do_noisy_runs(kind, method):
    old = np.array([[0], [0.5], [1]])
    new = augment(old, 6, 1, kind(em.Gaussian(1.0), noise=0.1), method, effort=0.05)
    assert pdist(np.vstack([old, new])).min() > 0.03


@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_greedy_takes_the_best_candidate_each_time(kind):
    region = em.Candidates(np.random.default_rng(2).random((120, 3)))
    criterion = kind(em.Matern(6.0))
    X = region.points[:2]
    for x in augment(X, 4, region, criterion, "greedy"):
        free = region.points[cdist(region.points, X).min(axis=1) > 0]
        losses = [loss(criterion, np.vstack([X, point]), region) for point in free]
        X = np.vstack([X, x])
        assert loss(criterion, X, region) == pytest.approx(min(losses), rel=1e-4)


def test_joint_beats_greedy_and_boxes_leave_an_inert_input_whole():
    old, cube = em.datasets.sacks_circuit().X[:16], [(-0.5, 0.5)] * 6
    imse = IMSE(em.Gaussian([0.0, 0.39, 0.42, 0.53, 1.97, 0.46]))
    new = {m: augment(old, 16, cube, imse, m, effort=0.2) for m in ("joint", "greedy", "boxes")}
    values = {method: imse(np.vstack([old, X]), cube) for method, X in new.items()}
    assert values["joint"] < values["greedy"]
    assert values["boxes"] < 1.05 * imse(em.datasets.sacks_circuit().X, cube)
    assert len(np.unique(new["boxes"][:, 1:] > 0, axis=0)) == 16


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["auto", "anneal", "greedy"])
def test_at_rounding_level_the_design_is_sound_and_says_so(kind, method):
    with pytest.warns(em.EmulantWarning, match="rounding level"):
        X = optimal(30, 1, kind(em.Gaussian(1.0)), method, effort=0.1)
    gaps = np.diff(np.sort(X[:, 0]))
    assert 0.01 < gaps.min() < gaps.max() < 0.08


def test_a_weight_draws_the_runs_and_gradients_spread_them():
    weighted = IMSE(G, weight=[stats.norm(0.2, 0.05), None])
    assert optimal(6, 2, weighted, effort=0.1)[:, 0] == pytest.approx(0.2, abs=0.1)
    with_slopes = IMSE(G, "linear", gradients=True)
    X = optimal(2, 2, with_slopes, effort=0.1)
    assert with_slopes(X, 2) < min(random_losses(with_slopes, X[:0], 2, em.Box([(0, 1)] * 2)))


def test_a_robust_design_has_the_best_worst_efficiency():
    criteria = [IMSE(em.Gaussian(theta)) for theta in ([12.0, 0.5], [0.5, 12.0], 4.0)]
    designs = [optimal(8, 2, c, effort=0.2) for c in criteria]
    best = [c(X, 2) for c, X in zip(criteria, designs, strict=True)]

    def efficiency(X):
        return min(value / c(X, 2) for value, c in zip(best, criteria, strict=True))

    assert efficiency(em.design.robust(8, 2, criteria, effort=0.2)) > max(map(efficiency, designs))


@pytest.mark.parametrize("method", ["gradient", "exchange", "detmax", "anneal", "greedy"])
def test_the_seed_decides_the_design_whatever_the_threads(method, set_threads):
    designs = []
    for count, seed in [(1, 1), (2, 1)]:
        set_threads(count)
        designs.append(
            optimal(8 if method == "detmax" else 30, 4, IMSE(G), method, seed, effort=0.005)
        )
    assert np.array_equal(*designs)


def test_a_time_limit_replaces_the_effort():
    start = time.monotonic()
    X = optimal(20, 3, IMSE(G), "anneal", effort=1e6, time_limit=0.3)
    assert time.monotonic() - start >= 0.3
    assert IMSE(G)(X, 3) < IMSE(G)(em.design.latin_hypercube(20, 3, None), 3)


def test_smallest_cases():
    assert optimal(1, 3, IMSE(G), effort=0.05) == pytest.approx(0.5, abs=1e-3)
    assert sorted(optimal(3, em.Grid([[1, 2, 4]]), Entropy(G))[:, 0]) == [1, 2, 4]
    assert augment([[2.0]], 2, em.Grid([[1, 2, 4]]), IMSE(G), "greedy").sum() == 5
    assert augment([], 2, 1, IMSE(G), "boxes").shape == (2, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: optimal(5, em.Candidates(np.eye(4)), IMSE(G)), "5 runs .* only 4 points"),
        (
            lambda: augment(np.eye(3)[:2], 2, em.Candidates(np.eye(3)), IMSE(G)),
            "2 are in X already",
        ),
        (lambda: optimal(5, [(1, 0)], IMSE(G)), "need lower < upper"),
        (lambda: optimal(0, 2, IMSE(G)), "n must be an integer"),
        (lambda: optimal(5, 2, "imse"), "criterion must be an object"),
        (lambda: optimal(5, 2, IMSE(G), "newton"), "method must be one of"),
        (lambda: optimal(2, 2, IMSE(G, "linear")), "3 terms, which 2"),
        (lambda: optimal(6, em.Grid([[0, 1]] * 3), IMSE(G, "linear"), effort=0), "effort must be"),
        (lambda: optimal(12, em.Grid([[0, 1], range(9)]), IMSE(G, "quadratic")), "no design in"),
        (lambda: optimal(10**6, 2, IMSE(G)), "GB of memory"),
        (lambda: augment(np.eye(3), 2, 2, IMSE(G)), "3 columns, but 2"),
        (lambda: augment(np.eye(2), 2, 2, IMSE(G), boxes=[2]), "boxes must be one small count"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
