"""Peak memory, each case in a new process, and the delay of Ctrl-C."""

import signal
import time

import pytest

import emulant as em
from benchmarks.harness import added_memory, measured
from benchmarks.problems import borehole, borehole_with_gradients, unit_design


def _fit(n):
    X, y = borehole(n)
    return added_memory(lambda: em.Kriging().fit(X, y))


def _fit_with_gradients(n):
    data = borehole_with_gradients(n)
    return added_memory(lambda: em.Kriging().fit(*data))


def _predict(m):
    model, points = em.Kriging().fit(*borehole(1000)), unit_design(m)
    return added_memory(lambda: model.predict(points, return_std=True))


def test_memory_of_a_fit_to_10000_runs(report):
    added, seconds = measured(_fit, 10_000)
    report(f"{added / 8e8:.2f} n^2 doubles, in {seconds:.0f} s")
    assert added < 2.5 * 8e8


def test_memory_of_a_fit_with_gradients(report):
    added, seconds = measured(_fit_with_gradients, 200)
    report(f"{added / 8 / 1800**2:.2f} N^2 doubles, in {seconds:.1f} s")
    assert added < 3 * 8 * 1800**2


def test_memory_of_a_million_predictions(report):
    added, seconds = measured(_predict, 1_000_000)
    report(f"{added / 1e6:.0f} MB, in {seconds:.0f} s")
    assert added < 200e6


def test_delay_of_ctrl_c(report):
    model, delays = em.Kriging(em.Gaussian(3.0)).fit(*borehole(6000)), []
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    for wait in (0.1, 0.7, 1.5, 2.2):
        due = time.perf_counter() + wait
        signal.setitimer(signal.ITIMER_REAL, wait)
        with pytest.raises(KeyboardInterrupt):
            list(iter(lambda: model.log_likelihood(return_gradient=True), None))
        delays.append(time.perf_counter() - due)
    signal.signal(signal.SIGALRM, previous)
    report(f"at most {max(delays):.2f} s, at n = 6000")
    assert max(delays) < 1
