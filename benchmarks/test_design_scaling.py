"""What many workers would make of one local search, worked out from its costs on one thread."""

import math
import pickle
import time

import numpy as np
import pytest

import emulant as em
from emulant.design._engine.rounds import Pace
from emulant.design._optimal.local import LocalSearch
from emulant.design._optimal.problem import DesignProblem, Workspace

WORKERS = (1, 2, 64, 1000)
# What an executor is taken to cost the director for each task, beside pickling.
DISPATCH_SECONDS = 1e-3
# The rounds that are timed, as shares of the search. The others are interpolated.
TIMED = (0.0, 0.5, 1.0)


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def costs_of_round(search, state, done):
    """Return its number of tasks, the seconds of one, and the director's seconds."""
    pace = Pace(done, None)
    tasks, splitting = timed(search.split, state, pace, np.random.default_rng(0))
    result, one_task = timed(tasks[len(tasks) // 3])
    _, pickling = timed(lambda: [pickle.dumps(task) for task in tasks])
    _, merging = timed(search.merge, state, pace, [result] * len(tasks))
    return len(tasks), one_task, splitting + pickling + merging + DISPATCH_SECONDS * len(tasks)


@pytest.mark.parametrize("n", [2000, 10_000])
def test_projected_times(n, report):
    imse = em.criteria.IMSE(em.Gaussian(2.0))
    problem = DesignProblem(n, np.empty((0, 10)), em.Box([(0, 1)] * 10), imse)
    search = LocalSearch(Workspace(problem), 1.0)
    em.set_num_threads(1)
    try:
        state, starting = timed(search.start, np.random.default_rng(0))
        _, finishing = timed(search.finish, state.best)
        costs = np.array([costs_of_round(search, state, done) for done in TIMED])
    finally:
        em.set_num_threads(None)
    shares = np.arange(search.rounds()) / search.rounds()
    tasks, one_task, director = (np.exp(np.interp(shares, TIMED, np.log(own))) for own in costs.T)
    alone = starting + finishing + director.sum()
    seconds = {
        count: alone + sum(math.ceil(k / count) * t for k, t in zip(tasks, one_task, strict=True))
        for count in WORKERS
    }
    report(
        f"{costs[0, 0]:.0f} to {costs[-1, 0]:.0f} tasks of {costs[0, 1]:.3f} to {costs[-1, 1]:.2f} "
        f"s; start and finish {starting + finishing:.1f} s, directing {director.sum():.1f} s; "
        + ", ".join(
            f"{count}: {own:.0f} s ({seconds[1] / own:.1f}x)" for count, own in seconds.items()
        )
    )
    assert seconds[1] / seconds[2] >= 1.6
