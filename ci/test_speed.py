"""Fail if a kernel, or a whole task, has lost much of its speed.

Each is timed in turn with a yardstick, on one thread, so that the ratio changes little with the
machine's load. A kernel's yardstick is the NumPy reference. That of a fit or a search is a fixed
number of evaluations of its own objective, which has a guard of its own.

A ratio still depends on the processor and on NumPy. So `speed_floors.json` has three parts.

"recorded"  The ratios of particular machines. There the floor is 60% of the record, and code that
            has become twice as slow falls under it. RECORD=1 adds this machine, or renews it.
"Intel"     Floors for other Intel machines, by CPU path. A kernel's is 40% of its ratio on a
            Skylake Xeon, and so catches about three times.
"other"     Looser floors for the rest, from an AMD EPYC with the reference at its quickest.

Naming guards in SLOW, or "all", makes them twice as slow, or SLOW_BY times, to show that they fail.
"""

import ctypes
import json
import os
import platform
import statistics
import time
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy import linalg
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import emulant as em
from benchmarks.problems import borehole, unit_design
from emulant._core.runtime import cpu
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import PairChain
from tests.reference import correlations, derivatives, designs, kriging

FLOORS = Path(__file__).with_name("speed_floors.json")
# Between the half that must fail and the whole that must pass, with more room for the latter.
SHARE_OF_RECORD = 0.6
# A guard fails only if all its attempts do. Their pauses grow, to outlast a busy neighbour.
ATTEMPTS = 6
PAUSE_SECONDS = 0.3
ROUNDS = 11
# glibc's codes, from malloc.h.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
X, Y = borehole(300)
GAUSSIAN = em.Gaussian(np.full(8, 1.0))


def repeated(call, times):
    return lambda: [call() for _ in range(times)]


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


def point():
    """Mean and std at one point, of a default fit, whose mean is summed in double-doubles."""
    model = em.Kriging().fit(X[:100], Y[:100])
    twin = kriging.Kriging(GAUSSIAN, X[:100], Y[:100])
    x = unit_design(1)
    ours = repeated(lambda: model.predict(x, return_std=True), 200)
    return ours, repeated(lambda: twin.predict(x), 10)


def fit():
    """A whole fit, through two subsets. With noise, rounding does not decide its steps."""
    y = Y + np.random.default_rng(0).normal(size=len(Y))
    model = em.Kriging(noise="fit").fit(X, y)
    evaluations = repeated(lambda: model.log_likelihood(return_gradient=True), 20)
    return lambda: em.Kriging(noise="fit").fit(X, y), evaluations


def search():
    """A whole search for an optimal design, by the default method."""
    criterion = em.criteria.IMSE(em.Gaussian(2.0))
    objective = criterion._objective(em.Box([(0, 1)] * 4), 24)
    start = unit_design(24, 4)
    evaluations = repeated(lambda: objective.smooth(start, True), 500)
    return lambda: em.design.optimal(24, 4, criterion, effort=0.1), evaluations


GUARDS = {
    "gaussian": lambda: matrix(GAUSSIAN),
    "matern52": lambda: matrix(em.Matern(2.0)),
    "power": lambda: matrix(em.PowerExponential(1.0, 1.5)),
    **{task.__name__: task for task in (blocks, likelihood, predict, imse, update, swaps)},
    **{task.__name__: task for task in (point, fit, search)},
}


def machine():
    """Name all that a ratio depends on, but for emulant itself."""
    lines = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (own.partition(":") for own in lines)}
    keys = ("model name", "cpu family", "model", "CPU implementer", "CPU part")
    processor = "/".join(facts[key] for key in keys if key in facts)
    versions = {
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
    }
    software = [f"{name} {'.'.join(own.split('.')[:2])}" for name, own in versions.items()]
    return ", ".join([processor, cpu.current(), *software])


@pytest.fixture(autouse=True, scope="module")
def steady_allocator():
    """For a record, make glibc keep what is freed. Page faults can double the reference's time."""
    if os.environ.get("RECORD") or machine() in json.loads(FLOORS.read_text())["recorded"]:
        mallopt = getattr(ctypes.CDLL(None), "mallopt", lambda option, value: None)
        mallopt(M_TRIM_THRESHOLD, 1 << 30)
        mallopt(M_MMAP_THRESHOLD, 1 << 25)


def floor_of(name):
    limits = json.loads(FLOORS.read_text())
    ratio = limits["recorded"].get(machine(), {}).get(name)
    if ratio is not None:
        return SHARE_OF_RECORD * ratio
    by_path = limits["Intel" if "Intel" in machine() else "other"]
    # NEON has not been timed, so it gets the lowest floors.
    return by_path.get(cpu.current(), by_path["baseline"])[name]


def record(name, ratio):
    limits = json.loads(FLOORS.read_text())
    limits["recorded"].setdefault(machine(), {})[name] = float(f"{ratio:.3g}")
    FLOORS.write_text(json.dumps(limits, indent=1) + "\n")


def finest_clock():
    """Return the CPU's clock, which others' work does not advance, unless it ticks coarsely."""
    readings = {time.process_time() for _ in range(100)}
    return time.process_time if len(readings) > 10 else time.perf_counter


clock = finest_clock()


def slowed(call, factor):
    def slower():
        start = clock()
        call()
        end = start + factor * (clock() - start)
        while clock() < end:
            pass

    return slower


def speed_ratio(ours, yardstick):
    """Return the ratio of their quickest rounds. Noise only ever adds time."""
    calls = (ours, yardstick)
    times = np.empty((ROUNDS, 2))
    for turn, j in np.ndindex(times.shape):
        calls[j]()  # warms the cache, whose size differs between machines
        start = clock()
        calls[j]()
        times[turn, j] = clock() - start
    return float(times[:, 1].min() / times[:, 0].min())


@pytest.mark.parametrize("name", GUARDS)
def test_speed(name, benchmark):
    with threadpool_limits(1):
        ours, yardstick = GUARDS[name]()
        if os.environ.get("RECORD"):
            record(name, statistics.median(speed_ratio(ours, yardstick) for _ in range(ATTEMPTS)))
        if {name, "all"} & set(os.environ.get("SLOW", "").split()):
            ours = slowed(ours, float(os.environ.get("SLOW_BY", "2")))
        floor = floor_of(name)
        ratios = []
        while len(ratios) < ATTEMPTS and max(ratios, default=0) <= floor:
            time.sleep(PAUSE_SECONDS * len(ratios))
            ratios.append(speed_ratio(ours, yardstick))
        benchmark.extra_info.update(ratio=max(ratios), floor=floor, machine=machine())
        benchmark.pedantic(ours, rounds=ROUNDS)
    assert max(ratios) > floor, (
        f"{name} has {max(ratios):.3g} times the speed of its yardstick, and needs {floor:.3g}"
    )
