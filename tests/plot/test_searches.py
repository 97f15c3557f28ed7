import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from emulant.plot import pareto, progress

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close():
    yield
    pyplot.close("all")


def told(Y, objectives, constraints=0):
    optimizer = em.sequential.Optimizer(1, objectives, constraints, noise=False)
    optimizer.tell(np.linspace(0, 1, len(Y))[:, None], Y)
    return optimizer


def test_progress_follows_the_feasible_runs_and_marks_failures():
    Y = [[1, 1], [5, -1], [np.nan, 0], [2, 1], [3, 0], [4, -1]]
    (ax,) = progress(told(Y, ["cost"], 1)).axes
    best, failed = ax.lines
    assert_array_equal(best.get_ydata(), [np.nan, 5, 5, 5, 3, 3])
    assert failed.get_xdata().tolist() == [3]
    assert (ax.get_ylabel(), ax.get_yscale()) == ("cost", "linear")
    assert progress(told([1e3, 1, 1e-3], 1).result()).axes[0].get_yscale() == "log"


def test_the_front_is_drawn_for_each_pair():
    (ax,) = pareto(told([[3, 1, 0], [0, 0, 1], [1, 2, 0], [90, 90, 0]], 2, 1)).axes
    assert ax.collections[-1].get_offsets().tolist() == [[1, 2], [3, 1]]
    assert ax.get_xlim()[1] < 10
    assert len(pareto(told(np.eye(3), 3)).axes) == 3
    assert len(pareto(told([[1, 2, 1]], 2, 1)).axes[0].collections[-1].get_offsets()) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pareto(told([1, 2], 1)), "two objectives"),
        (lambda: progress(told([np.nan], 1)), "nothing to draw"),
        (lambda: progress(em.Kriging()), "Study or an Optimizer"),
    ],
)
def test_what_cannot_be_drawn_is_named(call, message):
    with pytest.raises(em.InputError, match=message):
        call()
