"""Incremental steps against starting again."""

import itertools
import statistics
import time

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.problems import borehole
from emulant.linalg import Cholesky

N, SPARE = 2000, 100
CORRELATION = em.Matern(2.0)
X, Y = borehole(N + SPARE)
A = CORRELATION(X)
REFACTOR = {
    "refactoring": (rivals.own_factor, A[:N, :N].copy()),
    "SciPy's dpotrf": (rivals.scipy_factor, A[:N, :N].copy()),
}


def appending(A, n):
    factor = Cholesky(A[:n, :n])
    return lambda: factor.append(A[len(factor), : len(factor) + 1])


def replacing(A, n, rows):
    """Swap a spare point in for each row in turn."""
    factor, points, spare = Cholesky(A[:n, :n]), np.arange(n), [n]

    def step():
        i = next(rows)
        points[i], spare[0] = spare[0], points[i]
        factor.replace(i, A[points[i], points])

    return step


def test_append(speedups):
    assert min(speedups(appending(A, N), REFACTOR, repeats=5).values()) >= 20


@pytest.mark.parametrize("where", ["anywhere", "first"])
def test_replace(speedups, where):
    """The first row is the worst case: the whole factor changes."""
    rows = itertools.cycle(range(N // 10, N, N // 5) if where == "anywhere" else [0])
    assert min(speedups(replacing(A, N, rows), REFACTOR, repeats=5).values()) >= 8


def test_model_update(speedups):
    """Beside its append, a model solves twice more with the factor, for beta and the weights."""
    model, rows = em.Kriging(CORRELATION).fit(X[:N], Y[:N]), iter(range(N, N + SPARE))

    def step():
        i = next(rows)
        model.update(X[i : i + 1], Y[i : i + 1])

    found = speedups(step, {"refit": (rivals.own_fit, CORRELATION, X[:N], Y[:N])}, repeats=5)
    assert found["refit"] >= 20 / 3


@pytest.mark.parametrize("name", ["append", "replace"])
def test_cost_grows_as_n_squared(report, name):
    sizes, big = [1000, 2000, 4000], CORRELATION(borehole(4000 + SPARE)[0])
    steps = [
        appending(big, n) if name == "append" else replacing(big, n, itertools.repeat(n // 3))
        for n in sizes
    ]
    times = [[] for _ in sizes]
    for _ in range(8):
        for step, own in zip(steps, times, strict=True):
            for _ in range(5):
                start = time.perf_counter()
                step()
                own.append(time.perf_counter() - start)
    medians = [statistics.median(own) for own in times]
    power = np.polyfit(np.log(sizes), np.log(medians), 1)[0]
    report(", ".join(f"{1e3 * t:.2f}" for t in medians) + f" ms at n = {sizes}: n^{power:.2f}")
    # The factor leaves the cache on the way, which adds a little to the power.
    assert power < 2.5
