from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import emulant as em
from emulant import datasets
from tests.helpers import differences, runs

BOX = datasets.BOREHOLE_REGION


def test_borehole_range_at_the_corners():
    flow = datasets.borehole(list(product(*BOX.bounds)))
    assert_allclose([flow.min(), flow.max()], [7.8197, 309.5756], atol=5e-5)


def test_borehole_gradient():
    U = runs(20, 8)[0]
    expected = differences(lambda U: datasets.borehole(BOX.from_unit(U)), U)
    found = datasets.borehole_gradient(BOX.from_unit(U)) * np.ptp(BOX.bounds, axis=1)
    assert_allclose(found, expected, rtol=1e-5, atol=1e-8)


def test_morris_table_1_comes_from_the_borehole_function():
    data = datasets.morris_borehole()
    X = np.tile(BOX.bounds[:, 0], (3, 1))
    X[:, [0, 7]] = [0.05, 1500] + data.X * [0.1, 13_500]
    assert_allclose(datasets.borehole(X), data.y, rtol=5e-4)
    assert_allclose(datasets.borehole_gradient(X)[:, [0, 7]] * [0.1, 13_500], data.gradients, 5e-4)


def test_morris_design_has_distance_2_and_index_36():
    distances = pdist(datasets.morris_maximin_design())
    assert (distances.min(), np.sum(distances == 2)) == (2, 36)


def test_currin_function():
    assert_allclose(datasets.currin([[0, 0], [1, 0.5]]), [3, (1 - np.exp(-1)) * 6352 / 624])


@pytest.mark.parametrize(
    ("load", "shape"),
    [
        (datasets.sacks_circuit, (32, 6)),
        (datasets.currin_circuit, (16, 6)),
        (datasets.currin_twolayer, (9, 2)),
    ],
)
def test_tables_carry_names_and_credit(load, shape):
    data = load()
    assert data.X.shape == (len(data.y), len(data.inputs)) == shape
    assert "Mitchell" in data.source


def test_points_outside_a_function_are_refused():
    with pytest.raises(em.InputError, match="physical units"):
        datasets.borehole(np.zeros((1, 8)))
    with pytest.raises(em.InputError, match="row 0, column 1"):
        datasets.currin([[0.5, -0.1]])
