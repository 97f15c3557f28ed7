import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant._labels import check_row_labels, column_labels, in_order

VALUES = np.arange(6.0).reshape(2, 3)


def frame(*labels):
    return pd.DataFrame(VALUES, columns=list(labels))


def test_labels_are_plain_integers_and_text():
    assert column_labels(frame(np.int64(4), "a", 0.5)) == (4, "a", "0.5")
    assert column_labels(VALUES) is None


@pytest.mark.parametrize("labels", [(0, 1, 2), (7, 3, 5), ("a", 1, 2)])
def test_columns_without_names_are_put_in_order(labels):
    shuffled = frame(*labels)[[labels[2], labels[0], labels[1]]]
    assert_array_equal(in_order("X", shuffled, labels), VALUES)


def test_names_out_of_order_are_refused():
    with pytest.raises(em.InputError, match="needs the order a, b, c"):
        in_order("X", frame("b", "a", "c"), ("a", "b", "c"))


def test_a_known_label_in_the_wrong_place_is_refused():
    with pytest.raises(em.InputError, match="1, 2, 3, but needs 0, 1, 2"):
        in_order("X", frame(1, 2, 3), (0, 1, 2))


@pytest.mark.parametrize("labels", [None, ("a", "b", "c"), (1, 2, 3)])
def test_default_labels_are_positions(labels):
    assert_array_equal(in_order("X", frame(0, 1, 2), labels), VALUES)


@pytest.mark.parametrize(("given", "labels"), [((1, 0, 2), None), ((4, 5, 6), (0, 1, 2))])
def test_labels_that_match_nothing_are_warned_of(given, labels):
    with pytest.warns(em.EmulantWarning, match="taken by position"):
        assert_array_equal(in_order("X", frame(*given), labels), VALUES)


def test_rows_in_another_order_are_warned_of():
    X = frame(0, 1, 2)
    check_row_labels("y", X[0], X)
    check_row_labels("y", [1.0, 2.0], X)
    with pytest.warns(em.EmulantWarning, match="row labels of X in another order"):
        check_row_labels("y", X[0][::-1], X)
