import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.criteria import IMSE, discrepancy, fill_distance, max_correlation, maxpro, min_distance
from emulant.design import factorial, fractional_factorial, latin_hypercube, maximin, minimax
from emulant.design._latin.mixed_levels import distinct_order
from tests.regions.examples import INPUTS, example


def labels(count):
    return em.Categorical([f"level {k}" for k in range(count)])


def imbalance(region, X, *inputs):
    """Return the most runs at any combination of these inputs' levels, less the fewest."""
    rows = [tuple(row) for row in X[:, inputs]]
    return np.ptp(
        [rows.count(cell) for cell in itertools.product(*(region.levels[k] for k in inputs))]
    )


def is_latin(u):
    return np.array_equal(np.sort(np.floor(u * len(u))), np.arange(len(u)))


@pytest.mark.parametrize("n", [7, 12, 25])
def test_levels_and_their_pairs_are_balanced(n):
    region = example("mixed")
    X = latin_hypercube(n, region, effort=0.02)
    assert all(map(is_latin, region.to_unit(X).T[:2]))
    for inputs in [(2,), (3,), (4,), (2, 3), (2, 4), (3, 4)]:
        assert imbalance(region, X, *inputs) <= 1


@pytest.mark.parametrize(("n", "counts"), [(9, [3] * 4), (12, [2] * 11), (16, [4] * 5)])
def test_the_saturated_orthogonal_arrays_are_found(n, counts):
    region = em.Mixed([labels(count) for count in counts])
    X = latin_hypercube(n, region, effort=0.01)
    assert all(
        imbalance(region, X, *pair) == 0 for pair in itertools.combinations(range(region.d), 2)
    )


def test_the_runs_of_each_level_are_a_spread_out_latin_hypercube():
    region = em.Mixed([(0, 1), (0, 1), labels(3)])
    X = latin_hypercube(30, region, effort=0.3)
    for label in range(3):
        assert all(map(is_latin, X[X[:, 2] == label, :2].T))
    # The best Latin hypercubes of 10 and of 30 runs in two inputs have 0.316 and 0.180.
    assert min_distance(X, region) > 0.26
    assert min_distance(X[:, :2]) > 0.1


def test_each_criterion_improves_on_a_random_order():
    region = em.Mixed([(0, 1), (0, 1), (0, 1), em.Integer(1, 40), labels(3)])
    plain = latin_hypercube(12, region, None)
    imse = IMSE(em.Gaussian([4, 4, 4, 4 / 39**2, 0.5]))
    judges = {"uniform": discrepancy, "maxpro": maxpro, "correlation": max_correlation, imse: imse}
    for criterion, judge in judges.items():
        X = latin_hypercube(12, region, criterion, effort=0.2)
        assert judge(X, region) < 0.95 * judge(plain, region)
        assert imbalance(region, X, 4) == 0


def test_new_runs_make_up_for_the_levels_of_old_ones():
    region = example("mixed")
    old = region.decode(region._spread(4)) | {"material": "01"}
    X = np.vstack([region.encode(old), latin_hypercube(8, region, existing=old, effort=0.02)])
    assert [imbalance(region, X, k) for k in (2, 3, 4)] == [0, 0, 0]


@pytest.mark.parametrize("n", [1, 2, 30, 35, 36])
def test_a_nearly_full_region_is_balanced_without_repeats(n):
    region = example("mixed, finite")
    X = latin_hypercube(n, region, effort=0.02)
    assert len(np.unique(X, axis=0)) == n
    assert max(imbalance(region, X, k) for k in range(3)) <= 1


@pytest.mark.parametrize("seed", range(30))
def test_balanced_columns_can_always_be_put_in_a_distinct_order(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 7, 4)
    n = rng.integers(1, counts.prod() + 1)
    values = np.sort(np.column_stack([np.resize(rng.permutation(c), n) for c in counts]), axis=0)
    X = distinct_order(values.astype(float), rng)
    assert len(np.unique(X, axis=0)) == n
    assert_array_equal(np.sort(X, axis=0), values)


def test_levels_stay_balanced_under_constraints_that_allow_it():
    region = em.Mixed(INPUTS, "4 * depth + plies <= 8")
    X = latin_hypercube(12, region, effort=0.05)
    assert region.contains(X).all()
    assert is_latin(region.to_unit(X)[:, 1])
    assert [imbalance(region, X, *own) for own in [(2,), (3,), (4,), (2, 3), (2, 4)]] == [0] * 5


def test_a_large_design_is_balanced():
    region = em.Mixed([(0, 1), em.Integer(1, 10**12), labels(5), em.Integer(1, 4)])
    X = latin_hypercube(2000, region)
    assert imbalance(region, X, 2, 3) == 0
    assert is_latin(X[:, 0])


def test_workers_do_not_change_the_design():
    expected = latin_hypercube(9, example("mixed"), rng=3, effort=0.05)
    with ThreadPoolExecutor(2) as executor:
        X = latin_hypercube(9, example("mixed"), rng=3, effort=0.05, executor=executor)
    assert_array_equal(X, expected)


def test_free_real_inputs_are_searched_as_their_box():
    assert_array_equal(
        latin_hypercube(5, em.Mixed([(0, 1), (2, 3)]), effort=0.01),
        latin_hypercube(5, [(0, 1), (2, 3)], effort=0.01),
    )


def test_distance_designs_treat_all_labels_alike():
    region = em.Mixed([(0, 1), labels(4)])
    assert sorted(maximin(8, region, effort=0.2).tolist()) == [
        [x, k] for x in (0, 1) for k in range(4)
    ]
    assert fill_distance(minimax(8, region, effort=0.3), region) == pytest.approx(0.25, abs=0.005)


@pytest.mark.parametrize("method", ["gradient", "exchange", "detmax", "anneal", "greedy"])
def test_every_method_shares_runs_among_unrelated_labels(method):
    region = em.Mixed([(0, 1), labels(3)])
    X = em.design.optimal(6, region, IMSE(em.Gaussian([6.0, 5.0])), method, effort=0.002)
    if method == "greedy":
        # After a run in the middle of each label, one on either side of it gains about the same.
        assert sorted(X[:3, 1]) == [0, 1, 2]
    else:
        assert np.bincount(X[:, 1].astype(int)).tolist() == [2, 2, 2]
        assert_allclose(np.abs(X[:, 0] - 0.5), 0.25, atol=0.04)


def test_factorials_take_true_levels():
    X = factorial([1, 1, 2, None, 3], example("mixed"))
    assert [np.unique(x).tolist() for x in X.T[2:]] == [[2, 5], [1, 2, 5], [0, 1, 2]]
    assert len(factorial(4, example("mixed"))) == 4 * 4 * 4 * 3 * 3
    assert factorial(4, [em.Integer(1, 4, log=True)], 0.5).ravel().tolist() == [1, 2, 3, 4]
    assert factorial(4, [em.Integer(1, 1000, log=True)]).ravel().tolist() == [1, 10, 100, 1000]
    half = fractional_factorial("C = AB", [em.Integer(2, 9), labels(2), (0, 1)])
    assert half.tolist() == [[2, 0, 1], [2, 1, 0], [9, 0, 0], [9, 1, 1]]


G = IMSE(em.Gaussian(1.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: factorial([2, 2, 2, 2, 2], r), "2 for material, which has 3"),
        (lambda r: factorial(None, r), "a number for depth"),
        (lambda r: fractional_factorial("E = ABCD", r), "material has 3"),
        (lambda r: em.design.modified_maximin(5, r), "use latin_hypercube"),
        (lambda r: em.design.optimal(5, r, G, "local"), "cannot change the levels"),
        (lambda r: em.design.augment([], 5, r, G, "boxes"), "cannot halve categories"),
        (lambda r: em.design.optimal(5, None, G), "give a region"),
        (lambda r: maximin(5, r, existing=[[0, 1, 2, 1, "tin"]]), "'tin' at row 0"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(em.InputError, match=message):
        call(example("mixed"))
