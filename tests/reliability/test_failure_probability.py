import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import emulant as em
from emulant.errors import Interrupted
from emulant.sequential import failure_probability

NORMAL = stats.norm()
PLANE = NORMAL.sf(4)


def plane(x):
    return 4 - (0.6 * x[0] + 0.8 * x[1])


def assert_finds(found, truth):
    assert found.converged
    assert found.probability == pytest.approx(truth, rel=0.05)
    assert found.lower < found.probability < found.upper < 1.11 * found.lower


def test_two_regions_with_inputs_that_are_not_normal():
    inputs = {"gap": stats.gumbel_r(), "fixed": 2.0, "load": stats.lognorm(0.7)}
    found = failure_probability(lambda x: x[1] * min(x[0] + 2, 3 - np.log(x[2])), inputs)
    assert_finds(found, inputs["gap"].cdf(-2) + NORMAL.sf(3 / 0.7))
    assert found.n_runs < 100
    assert found.most_likely[0] == pytest.approx(-2, abs=0.1)
    assert 0 < found.sampling_error <= found.upper - found.probability
    assert pickle.loads(pickle.dumps(found)).names == ("gap", "fixed", "load")


def test_a_category_and_a_threshold():
    found = failure_probability(lambda x: x[1] - x[0], [NORMAL, ["a", "b"]], threshold=-2.5)
    assert_finds(found, (NORMAL.sf(2.5) + NORMAL.sf(3.5)) / 2)


def test_a_few_combinations_are_each_run_once_at_most():
    found = failure_probability(lambda x: 6.5 - x.sum(), [em.Integer(1, 4)] * 2)
    assert_finds(found, 3 / 16)
    assert len(np.unique(found.X, axis=0)) == found.n_runs <= 16


def test_a_short_budget_is_told_and_its_runs_can_be_carried_on():
    def bowl(x):
        return 3.5 - x[0] + 0.5 * np.sin(2 * x[1])

    with pytest.warns(em.EmulantWarning, match="max_runs came first"):
        first = failure_probability(bowl, [NORMAL] * 2, 9)
    assert (first.n_runs, first.converged) == (9, False)
    found = failure_probability(bowl, [NORMAL] * 2, X=first.X, y=first.y, tolerance=0.1, batch=3)
    assert_array_equal(found.X[:9], first.X)
    truth = NORMAL.expect(lambda u: NORMAL.sf(3.5 + 0.5 * np.sin(2 * u)))
    assert first.lower < truth < first.upper
    assert found.converged
    assert found.probability == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize(
    "simulator", [lambda x: 5 + x[0] ** 2, lambda x: 1.0], ids=["safe", "flat"]
)
def test_a_system_that_never_fails_gets_a_bound_and_no_zero(simulator):
    with pytest.warns(em.EmulantWarning, match="no run was below the threshold"):
        found = failure_probability(simulator, [NORMAL] * 2, 25)
    assert 0 == found.lower < found.probability < found.upper < 0.2
    assert not found.converged


def test_runs_that_give_no_number_are_shunned():
    def simulator(x):
        if x[0] - x[1] > 1:
            raise RuntimeError("no mesh")
        return plane(x)

    with pytest.warns(em.EmulantWarning, match="RuntimeError: no mesh"):
        found = failure_probability(simulator, [NORMAL] * 2)
    assert_finds(found, PLANE)
    assert 0 < len(found.failed) == len(found.failures) < found.n_runs / 2


def test_an_executor_changes_nothing():
    def uneven(x):
        time.sleep(0.005 * (x[0] > 0))
        return plane(x)

    with ThreadPoolExecutor(3) as executor:
        found = failure_probability(uneven, [NORMAL] * 2, executor=executor)
    alone = failure_probability(plane, [NORMAL] * 2, batch=3)
    assert_finds(found, PLANE)
    assert_array_equal(found.X, alone.X)
    assert found.probability == alone.probability


def test_an_error_on_the_way_loses_no_run():
    calls = []

    def simulator(x):
        calls.append(x)
        return 5 + x[0] ** 2 if len(calls) <= 10 else x

    with pytest.warns(em.EmulantWarning, match="had to stop.*one number"):
        assert failure_probability(simulator, [NORMAL] * 2).n_runs == 10


def test_ctrl_c_keeps_the_runs():
    calls = []

    def simulator(x):
        if len(calls) == 10:
            raise KeyboardInterrupt
        calls.append(x)
        return plane(x)

    with pytest.raises(Interrupted) as caught:
        failure_probability(simulator, [NORMAL] * 2)
    assert_array_equal(caught.value.study.X, calls)
    assert caught.value.study.probability == pytest.approx(PLANE, rel=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"simulator": 3}, "must be a function"),
        ({"simulator": lambda a, b: a}, "none of the first 12 runs.*missing 1 required"),
        ({"simulator": lambda x: x}, "must return one number"),
        ({"max_runs": 0}, "max_runs must be"),
        ({"tolerance": 5}, "such as 0.05"),
        ({"threshold": [1, 2]}, "one number"),
        ({"level": 95}, "such as 0.95"),
        ({"batch": 0}, "batch must be"),
        ({"executor": 4}, "executor must be"),
        ({"X": [[0, 0]]}, "y is None"),
        ({"X": [[0, 0]], "y": [1, 2]}, "one value for each"),
        ({"distributions": [NORMAL, 1], "X": [[0, 0]], "y": [1]}, "x1 is fixed at 1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(em.InputError, match=message):
        failure_probability(**{"simulator": plane, "distributions": [NORMAL] * 2} | arguments)
