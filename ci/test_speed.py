"""Fail if a kernel has lost much of its lead over the NumPy reference.

Both run here in turn, on one thread, so the ratio changes little with the machine or its load.
A floor is 40% of the ratio that was measured on that CPU path, so a kernel that has become three
times slower falls under it. Naming kernels in SLOW, or "all", makes them that slow, to show this.
"""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import emulant as em
from benchmarks.problems import borehole, unit_design
from emulant._core.runtime import cpu
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import PairChain
from tests.reference import correlations, derivatives, designs, kriging

FLOORS = json.loads(Path(__file__).with_name("speed_floors.json").read_text())
ATTEMPTS, ROUNDS = 4, 7
X, Y = borehole(300)
GAUSSIAN = em.Gaussian(np.full(8, 1.0))


def matrix(family):
    return lambda: family(X), lambda: correlations.matrix(family, X)


def blocks():
    return lambda: GAUSSIAN(X[:50], gradients=True), lambda: derivatives.blocks(GAUSSIAN, X[:50])


def likelihood():
    model = em.Kriging(GAUSSIAN).fit(X, Y)
    return lambda: model.log_likelihood(return_gradient=True), lambda: kriging.gaussian_likelihood(
        GAUSSIAN, X, Y, 0.0
    )


def predict():
    model = em.Kriging(GAUSSIAN).fit(X, Y)
    twin = kriging.Kriging(GAUSSIAN, X, Y)
    points = unit_design(500)
    return lambda: model.predict(points, return_std=True), lambda: twin.predict(points)


def imse():
    objective = em.criteria.IMSE(em.Gaussian(1.0))._objective(em.Box([(0, 1)] * 8), 80)
    return lambda: objective.smooth(X[:80], True), lambda: designs.gaussian_imse(1.0, X[:80], 0, 1)


def update():
    A = GAUSSIAN(X)
    factor = em.linalg.Cholesky(A)
    return lambda: factor.replace(150, A[150]), lambda: linalg.cholesky(A, check_finite=False)


def swaps():
    """Many moves, against one evaluation of the distances for every hundred of them."""
    ranks = X[:100].argsort(axis=0).astype(float)
    chain = PairChain(ranks, 0, Pairing.EUCLIDEAN, 0.0, False)
    return lambda: chain.advance(8000, 0.02, 3, 0.1, 0), lambda: [
        pdist(ranks).min() for _ in range(80)
    ]


KERNELS = {
    "gaussian": lambda: matrix(GAUSSIAN),
    "matern52": lambda: matrix(em.Matern(2.0)),
    "power": lambda: matrix(em.PowerExponential(1.0, 1.5)),
    **{task.__name__: task for task in (blocks, likelihood, predict, imse, update, swaps)},
}


def least_times(*calls):
    """Return each call's quickest round. Noise only ever adds time."""
    times = np.empty((ROUNDS, len(calls)))
    for turn, j in np.ndindex(times.shape):
        calls[j]()  # warms the cache, whose size differs between machines
        start = time.perf_counter()
        calls[j]()
        times[turn, j] = time.perf_counter() - start
    return times.min(axis=0)


@pytest.mark.parametrize("name", KERNELS)
def test_speed(name, benchmark):
    with threadpool_limits(1):
        kernel, reference = KERNELS[name]()
        is_slowed = {name, "all"} & set(os.environ.get("SLOW", "").split())

        def ours():
            start = time.perf_counter()
            kernel()
            end = start + 3 * (time.perf_counter() - start)
            while is_slowed and time.perf_counter() < end:
                pass

        floor, ratios = FLOORS[cpu.current()][name], []
        while len(ratios) < ATTEMPTS and max(ratios, default=0) <= floor:
            time.sleep(0.2 * len(ratios))
            quick, slow = least_times(ours, reference)
            ratios.append(slow / quick)
        benchmark.extra_info.update(ratio=max(ratios), floor=floor, path=cpu.current())
        benchmark.pedantic(ours, rounds=ROUNDS)
    assert max(ratios) > floor, f"{name} is {max(ratios):.2f} times as fast as the reference"
