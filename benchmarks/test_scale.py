"""Many runs, and more threads."""

import multiprocessing

import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.harness import added_memory, measured
from benchmarks.problems import borehole, unit_design
from tests.helpers import rms

POINTS, TRUTH = borehole(1000, seed=1)


def _vecchia(n):
    (X, y), model, found = borehole(n), em.VecchiaKriging(), []
    added, seconds = added_memory(lambda: found.append(model.fit(X, y).predict(POINTS)))
    return added, seconds, rms(found[0] - TRUTH)


def test_vecchia_on_100000_runs(report):
    (_, short, rough), (added, seconds, error) = (measured(_vecchia, n) for n in (10_000, 100_000))
    report(
        f"{added / 1e6:.0f} MB, {seconds:.1f} s, RMSE {error:.4f}; n = 10,000: {short:.1f} s, "
        f"{rough:.4f}"
    )
    assert added < 0.9e9
    assert seconds < 15 * short


def _peer(task):
    call = task(*borehole(20_000), POINTS)
    found = []
    return added_memory(lambda: found.append(call()))[1], rms(found[0] - TRUTH)


@pytest.mark.parametrize("task", [rivals.gpboost_vecchia, rivals.libkriging_vecchia])
def test_vecchia_against_a_peer(task, report):
    """Fit, and predict 1,000 points. A peer that gives no answer in ten minutes is behind."""
    _, seconds, error = measured(_vecchia, 20_000)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            theirs, their_error = pool.apply_async(_peer, (task,)).get(600)
        except (multiprocessing.TimeoutError, MemoryError) as failure:
            report(f"{seconds:.1f} s, RMSE {error:.4f}; the peer ended with {failure!r}")
            assert seconds < 60
            return
    report(f"{seconds:.1f} s, RMSE {error:.4f}; the peer {theirs:.1f} s, RMSE {their_error:.4f}")
    assert error <= their_error
    assert seconds < theirs


def fit():
    X, y = borehole(1000)
    return lambda: em.Kriging().fit(X, y)


def predict():
    model, points = em.Kriging().fit(*borehole(1000)), unit_design(10_000)
    return lambda: model.predict(points, return_std=True)


def imse():
    criterion, X = em.criteria.IMSE(em.Gaussian(1.0)), unit_design(200, 10)
    return lambda: criterion.gradient(X, 10)


def hypercube():
    return lambda: em.design.latin_hypercube(100, 10)


@pytest.mark.parametrize("task", [fit, predict, imse, hypercube])
def test_two_threads_against_one(task, speedups):
    assert speedups(task(), {"one thread": (rivals.own_call, task)}, rounds=3)["one thread"] > 1
