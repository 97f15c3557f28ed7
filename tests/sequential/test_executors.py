import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import emulant as em
from emulant.sequential import learn, minimize


def test_a_slow_run_holds_up_no_other_worker():
    calls = []
    others_are_done = threading.Event()

    def simulator(x):
        calls.append(x)
        if x is calls[0]:
            assert others_are_done.wait(60)
        elif len(calls) == 16:
            others_are_done.set()
        return ((x - 0.3) ** 2).sum()

    with ThreadPoolExecutor(2) as executor:
        study = minimize(simulator, 2, 16, executor=executor)
    assert len(study.y) == 16
    assert np.flatnonzero((calls[0] == study.X).all(axis=1))[0] >= 14
    assert study.fun < 1e-3


def test_learn_keeps_the_runs_that_are_under_way_when_it_stops():
    calls = []
    with ThreadPoolExecutor(3) as executor:
        study = learn(lambda x: calls.append(x) or np.sin(4 * x[0]), 1, 0.01, executor=executor)
    assert study.converged
    assert len(calls) == len(study.y) < 20


def test_a_simulator_that_cannot_be_sent_is_named():
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as executor,
        pytest.raises(em.InputError, match="top level of a module"),
    ):
        minimize(lambda x: os.getpid(), 2, 5, executor=executor)


def test_an_executor_that_ends_loses_no_run():
    def simulator(x):
        calls.append(x)
        if len(calls) == 4:
            executor.shutdown(wait=False)
        return x.sum()

    calls = []
    executor = ThreadPoolExecutor(1)
    with pytest.warns(em.EmulantWarning, match="stopped after 4 runs: the executor takes no more"):
        assert len(minimize(simulator, 2, 10, executor=executor).y) == 4
