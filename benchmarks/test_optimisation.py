"""The optimiser's targets. `python -m benchmarks.optimisation` prints the figures behind them."""

import functools
import time

import numpy as np
import pytest

import emulant as em
from benchmarks.accuracy.functions import levy
from benchmarks.optimisation import ours
from benchmarks.optimisation.comparison import Summary, Verdict
from benchmarks.optimisation.problems import SEEDS, problems
from benchmarks.optimisation.runner import by_problem, cached, fill


@pytest.fixture(scope="module")
def serial():
    found = by_problem(ours.search, problems("all"), SEEDS)
    return {problem.name: Summary.of(problem, own) for problem, own in found}


def test_regret_and_time_against_optuna(serial, report):
    """Filling the cache takes Optuna an hour."""
    pytest.importorskip("optuna")
    fill("optuna", problems("all"), SEEDS)
    verdict = Verdict.of(
        [
            (
                serial[own.name],
                Summary.of(own, {seed: cached("optuna", own, seed) for seed in SEEDS}),
            )
            for own in problems("all")
        ]
    )
    report(str(verdict))
    assert verdict.no_worse >= 0.8 * verdict.problems
    assert verdict.regret_ratio <= 1 / 3
    assert verdict.time_ratio <= 0.1


def test_batches_of_four_with_half_as_many_runs_again(serial, report):
    search = functools.partial(ours.search, batch=4, budget=1.5)
    found = by_problem(search, problems("all"), SEEDS)
    verdict = Verdict.of(
        [(Summary.of(problem, own), serial[problem.name]) for problem, own in found]
    )
    report(f"against the serial search: {verdict}")
    assert verdict.regret_ratio <= 1


@pytest.mark.parametrize("d", [2, 10, 20])
def test_a_step_at_1000_runs(d, report):
    """The first step fits from cold, and the sixteen after it include a refit."""
    X = em.design.sobol(1000, [(-10, 10)] * d)
    optimizer = em.sequential.Optimizer([(-10, 10)] * d)
    optimizer.tell(X, levy(*X.T))
    seconds = []
    for _ in range(17):
        start = time.process_time()
        X = optimizer.ask()
        optimizer.tell(X, levy(*X.T))
        seconds.append(time.process_time() - start)
    report(
        f"first {seconds[0]:.2f} s, median {np.median(seconds):.2f} s, most {max(seconds):.2f} s"
    )
    assert max(seconds) < 1
