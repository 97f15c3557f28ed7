import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

import emulant as em
from tests.regions.examples import INPUTS, example


def total(count):
    return " + ".join(f"x{k}" for k in range(count))


def test_a_table_has_ints_and_labels():
    table = example("mixed").decode([[0.5, 1.5, 3, 5, 2], [0.25, 2, 2, 1, 1]])
    assert [column.dtype.kind for column in table.values()] == ["f", "f", "i", "i", "O"]
    assert table["material"].tolist() == ["01", "$x_$"]
    assert em.Mixed([em.Discrete([0.5, 1])]).decode([1.0]) == {"x0": 1.0}


def test_labels_that_are_numbers_are_labels_in_a_table_and_indices_in_an_array():
    region = em.Mixed({"side": em.Categorical([2, 3, 1]), "code": em.Categorical(["5", "0"])})
    assert region.encode(pd.DataFrame({"side": [1, 2], "code": [0, 5]})).tolist() == [
        [2, 1],
        [0, 0],
    ]
    assert region.encode({"side": [3.0, 1.0], "code": "5"}).tolist() == [[1, 0], [2, 0]]
    assert region.decode(np.array([2.0, 1.0])) == {"side": 1, "code": "0"}


def test_only_true_levels_are_in_the_region():
    rows = [[0.5, 1.5, 3, 5, 2], [0.5, 1.5, 3.5, 5, 2], [0.5, 1.5, 3, 3, 2], [0.5, 1.5, 3, 5, 3]]
    assert example("mixed").contains(rows).tolist() == [True, False, False, False]
    long = em.Mixed([em.Integer(0, 10**12)] * 2, "x0 + x1 <= 1e12")
    rows = [[10**12 - 5, 5], [10**12 - 5, 6], [10**11 + 0.5, 0]]
    assert long.contains(rows).tolist() == [True, False, False]


def test_a_function_is_called_only_at_levels():
    limits = {1.0: 0.2, 2.0: 0.5, 5.0: 0.9}
    region = em.Mixed([(0, 1), em.Discrete(limits)], lambda x: x[0] - limits[x[1]])
    X = em.design.maximin(2, region, effort=0.02)
    assert_allclose(sorted(X.tolist()), [[0, 1], [0.9, 5]], atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_finite_region_has_just_the_combinations_that_meet_its_constraints(seed):
    rng = np.random.default_rng(seed)
    inputs = [em.Integer(-2, 3), em.Discrete([0.1, 0.2, 0.7]), em.Integer(0, 6), em.Integer(1, 4)]
    every = np.array(list(itertools.product(*(own.levels for own in inputs))))
    A = rng.integers(-3, 4, (2, 4))
    b = A @ rng.choice(every)
    region = em.Mixed(inputs, LinearConstraint(A, [-np.inf, b[1]], b))
    gaps = (every @ A.T - b).round(9)
    expected = every[(gaps[:, 0] <= 0) & (gaps[:, 1] == 0)]
    assert region.size == len(expected)
    assert_array_equal(np.unique(region._spread(1000), axis=0), expected)


def test_a_thin_part_of_a_vast_grid_is_counted():
    assert em.Mixed([em.Integer(0, 100)] * 12, total(12) + " <= 3").size == math.comb(15, 3)
    assert em.Mixed([em.Discrete(np.arange(11) / 10)] * 3, total(3) + " == 1").size == 66
    assert em.Mixed([(0, 1), em.Integer(0, 20)], "10 * x0 == x1").size == 11


@pytest.mark.parametrize("count", [2, 3, 15])
def test_fractions_have_the_moments_of_a_flat_dirichlet(count):
    region = em.Constrained(count, total(count) + " == 1")
    for X in (region.sample, em.design.sobol(4096, region)):
        assert_allclose(X.sum(axis=1), 1, atol=1e-14)
        assert_allclose(X.mean(axis=0), 1 / count, rtol=0.01)
        assert_allclose(X.var(axis=0), (count - 1) / count**2 / (count + 1), rtol=0.05)


@pytest.mark.parametrize(
    ("own", "target"), [(em.Real(0.02, 1, log=True), 1), (em.Real(0, 1), 2), (em.Real(0, 1), 3.2)]
)
def test_no_input_of_a_sum_is_treated_apart(own, target):
    sample = em.Mixed([own] * 4, f"{total(4)} == {target}").sample
    assert_allclose(sample.mean(axis=0), target / 4, rtol=0.03)
    assert_allclose(sample.std(axis=0), sample.std(), rtol=0.03)


def test_several_equalities_with_an_inequality():
    texts = ["x0 + x1 + x2 == 1", "x2 - 2*x3 == 0", "2*x0 + 2*x1 + 2*x2 == 2", "x0 * x1 <= 0.1"]
    X = em.design.maximin(4, em.Constrained(4, texts), effort=0.02)
    assert_allclose(X @ [[1, 0], [1, 0], [1, 1], [0, -2]], [[1, 0]] * 4, atol=1e-12)
    assert (X[:, 0] * X[:, 1] <= 0.1).all()


def test_the_maximin_design_of_three_fractions_is_the_corners():
    X = em.design.maximin(3, em.Constrained(3, total(3) + " == 1"), effort=0.1)
    assert_allclose(sorted(X.round(5).tolist()), np.eye(3)[::-1], atol=1e-4)


ROW = {"depth": 0.5, "rate": 1.5, "plies": 3, "mesh": 2}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.Box(INPUTS), "for 'rate', use a Mixed region"),
        (lambda: em.Constrained(example("mixed"), "depth <= 1"), "takes constraints itself"),
        (lambda: em.Candidates(pd.DataFrame({"a": ["u", "v"]})), "within= a Mixed region"),
        (lambda: em.design.sobol(2, {"a": ("0", "1.5")}), "could be bounds or labels"),
        (lambda: em.Mixed({}), "needs a mapping"),
        (lambda: em.Mixed({"a": [1, 2, 5]}), "'a' is .* Discrete"),
        (lambda: em.Mixed({"a": (2, 1)}), "'a': Real needs lower < upper"),
        (lambda: em.Mixed(INPUTS, A=[[0, 0, 0, 0, 1]], b=[1]), "labels have no order"),
        (lambda: em.Mixed(INPUTS, "plies >= 6"), "region is empty"),
        (lambda: em.Mixed([em.Integer(0, 9)] * 2, "2*x0 + 2*x1 == 7"), "no combination"),
        (lambda: em.Constrained(3, ["x0 + x1 == 1", "x0 + x1 == 0.5"]), "contradict"),
        (lambda: em.Constrained(3, total(3) + " == 4"), "region is empty"),
        (lambda: em.Constrained(1, "x0 == 0.5"), "only one point"),
        (lambda: example("mixed").encode(ROW), "lacks material"),
        (lambda: example("mixed").encode(ROW | {"material": "1"}), "labels are 'steel', .*, '01'"),
        (lambda: example("mixed").encode(ROW | {"material": None}), "has no label at row 0"),
        (lambda: example("mixed").encode(ROW | {"material": "01", "mesh": "x"}), "'mesh'.*text"),
        (lambda: example("mixed").decode([0.5, 1.5, 3, 5, 0.5]), "0 for 'steel'"),
    ],
)
def test_bad_mixed_regions_and_tables_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
