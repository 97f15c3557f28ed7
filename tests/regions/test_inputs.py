import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.regions.kinds import Categorical, Discrete, Integer, Real

SHARES = (np.arange(6000) + 0.5) / 6000


@pytest.mark.parametrize("own", [Integer(-2, 3), Discrete([5, 1, 2]), Categorical(["a", "b"])])
def test_even_shares_use_each_level_equally_often(own):
    values, counts = np.unique(own._at(SHARES), return_counts=True)
    assert np.array_equal(values, own.levels)
    assert np.ptp(counts) == 0


def test_integers_on_a_log_scale_have_the_stated_weights():
    values, counts = np.unique(Integer(1, 9, log=True)._at(SHARES), return_counts=True)
    assert_allclose(counts / 6000, np.log((values + 0.5) / (values - 0.5)) / np.log(19), atol=2e-4)


def test_a_long_range_is_not_listed():
    own = Integer(0, 10**13)
    assert own.levels is None
    assert own._at(np.array([0.0, 0.5, 1.0])).tolist() == [0, 5 * 10**12, 10**13]


def test_labels_stay_as_typed():
    assert Categorical(np.array(["01", "1", "NA"])).labels == ("01", "1", "NA")
    assert Categorical({"b", "c", "a"}).labels == ("a", "b", "c")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Real(1, 1), "use Discrete"),
        (lambda: Real(0, 1, log=True), "needs positive values"),
        (lambda: Real(0, np.inf), "infinity"),
        (lambda: Integer(0.5, 3), "whole number"),
        (lambda: Integer(0, 2**63), "at most 1e\\+13"),
        (lambda: Integer(3, 2), "lower <= upper"),
        (lambda: Discrete([]), "at least one number"),
        (lambda: Discrete(["a"]), "use Categorical"),
        (lambda: Categorical("abc"), "a list of labels"),
        (lambda: Categorical([1, "1"]), "'1' 2 times"),
        (lambda: Categorical(["a", None]), "text or a finite number"),
    ],
)
def test_bad_inputs_are_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
