"""Designs of thousands of runs, several workers on one design, and the searches for a maximum."""

import pickle
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import emulant as em
from benchmarks.accuracy.contenders import ROOT
from benchmarks.design_jobs import Timed, search, search_on
from benchmarks.harness import measured
from benchmarks.problems import unit_design
from emulant.criteria import IMSE, Entropy, MaxMSE, fill_distance

GAUSSIAN = em.Gaussian(2.0)
IMSE_TEXT = "em.criteria.IMSE(em.Gaussian(2.0))"
RUNS_2000 = f"em.design.optimal(2000, 10, {IMSE_TEXT})"
SHARED = f"em.design.optimal(2000, 10, {IMSE_TEXT}, effort=0.3, executor=executor)"
MOST_SECONDS = 600
MOST_BYTES = 4e9


def cost(found):
    return (
        f"{found.seconds:.1f} s ({found.processor_seconds:.1f} s of processor), "
        f"{found.peak_bytes / 1e9:.2f} GB"
    )


@pytest.fixture(scope="module")
def design_of_2000():
    return measured(search, RUNS_2000)


def test_2000_runs(design_of_2000, report):
    imse = IMSE(GAUSSIAN)
    value = imse(design_of_2000.X, 10)
    latin = imse(em.design.latin_hypercube(2000, 10), 10)
    report(f"IMSE {value:.5f} in {cost(design_of_2000)}; a maximin Latin hypercube {latin:.4f}")
    assert value <= 0.1065


def test_a_tenth_of_the_released_time(design_of_2000, report):
    released = measured(search, RUNS_2000, True)
    report(f"released: IMSE {IMSE(GAUSSIAN)(released.X, 10):.4f} in {cost(released)}")
    assert design_of_2000.seconds <= released.seconds / 10


@pytest.fixture(scope="module")
def latin_of_10000():
    return em.design.latin_hypercube(10_000, 10)


def test_imse_of_10000_runs(latin_of_10000, report):
    found = measured(search, f"em.design.optimal(10_000, 10, {IMSE_TEXT})")
    value, latin = (IMSE(GAUSSIAN)(X, 10) for X in (found.X, latin_of_10000))
    report(f"IMSE {value:.5f} in {cost(found)}; a maximin Latin hypercube {latin:.5f}")
    assert value <= 0.9 * latin
    assert found.seconds <= MOST_SECONDS
    assert found.peak_bytes <= MOST_BYTES


def test_entropy_of_10000_runs(latin_of_10000, report):
    found = measured(search, "em.design.optimal(10_000, 10, em.criteria.Entropy(em.Gaussian(2.0)))")
    value, latin = (Entropy(GAUSSIAN)(X, 10) for X in (found.X, latin_of_10000))
    report(f"entropy {value:.0f} in {cost(found)}; a maximin Latin hypercube {latin:.0f}")
    assert value > latin
    assert found.seconds <= MOST_SECONDS
    assert found.peak_bytes <= MOST_BYTES


@pytest.mark.parametrize("n", [1500, 5000])
def test_doubling_a_design(n, report):
    old = em.design.sobol(n, 10)
    found = measured(search, f"em.design.augment(em.design.sobol({n}, 10), {n}, 10, {IMSE_TEXT})")
    added = (found.X, em.design.latin_hypercube(n, 10, existing=old))
    value, latin = (IMSE(GAUSSIAN)(np.vstack([old, X]), 10) for X in added)
    report(f"IMSE {value:.5f} in {cost(found)}; a maximin Latin hypercube {latin:.5f}")
    assert value <= 0.9 * latin
    assert found.seconds <= MOST_SECONDS
    assert found.peak_bytes <= MOST_BYTES


@pytest.mark.parametrize(
    ("n", "d", "correlation"),
    [
        (50, 5, em.Gaussian(3.0)),
        (200, 10, em.Gaussian(1.0)),
        (400, 4, em.Matern([20, 8, 3, 0.3], nu=1.5)),
        (400, 5, GAUSSIAN),
        (1000, 10, GAUSSIAN),
        (1300, 2, em.Gaussian(1300.0)),
        (2000, 10, GAUSSIAN),
    ],
)
def test_auto_against_each_method_in_the_same_time(n, d, correlation, report):
    imse = IMSE(correlation)
    start = time.perf_counter()
    X = em.design.optimal(n, d, imse)
    seconds = time.perf_counter() - start
    value = imse(X, d)
    # Those that move one run at a time overrun any such limit on a large design.
    methods = ["gradient", "local"] + (["exchange", "anneal", "greedy"] if n <= 400 else [])
    others = {m: imse(em.design.optimal(n, d, imse, m, time_limit=seconds), d) for m in methods}
    latin = imse(em.design.latin_hypercube(n, d), d)
    ratios = ", ".join(f"{name} {own / value:.3f}" for name, own in others.items())
    report(f"{value:.5g} in {seconds:.1f} s; over that: {ratios}, Latin {latin / value:.3f}")
    assert value <= 1.01 * min(others.values())
    assert value < latin


def test_matern_against_gaussian(report):
    X = unit_design(1000, 10)
    criteria = [IMSE(GAUSSIAN), IMSE(em.Matern(2.0))]
    times = np.empty((5, 2))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        criteria[k].gradient(X, 10)
        times[turn, k] = time.perf_counter() - start
    gaussian, matern = np.median(times, axis=0)
    report(f"Gaussian {gaussian:.3f} s, Matern 5/2 {matern:.3f} s ({matern / gaussian:.2f}x)")
    assert matern <= 2 * gaussian


@pytest.fixture(scope="module")
def serial():
    return measured(search, SHARED.replace("=executor", "=None"), False, 1)


def on_dask(folder):
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(2, **options) as cluster, Client(cluster) as client:
        return search_on(client, SHARED)


def on_mpi(folder):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
    job = [sys.executable, "-m", "benchmarks.design_jobs", SHARED, folder / "found"]
    subprocess.run([mpiexec, "-n", "3", *job], check=True, cwd=ROOT)
    return Timed(**pickle.loads((folder / "found").read_bytes()))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("on_two_workers", [on_dask, on_mpi])
def test_two_workers_on_one_design(on_two_workers, serial, tmp_path, report):
    found = on_two_workers(tmp_path)
    ratio = serial.seconds / found.seconds
    report(
        f"{found.seconds:.1f} s against {serial.seconds:.1f} s on one thread ({ratio:.2f}x); the "
        f"director took {found.processor_seconds:.1f} s of processor"
    )
    assert_array_equal(found.X, serial.X)
    assert ratio >= 1.6


@pytest.mark.parametrize(
    ("call", "loss"),
    [
        ("optimal(50, 5, em.criteria.MaxMSE(em.Gaussian(3.0))", MaxMSE(em.Gaussian(3.0))),
        ("minimax(100, 5", fill_distance),
    ],
    ids=["MaxMSE", "minimax"],
)
def test_searches_for_a_maximum(call, loss, report):
    """Three seeds. Their designs differ by about 1%, so quality is equal within that."""
    figures = np.empty((3, 2, 3))
    for seed, is_released in np.ndindex(3, 2):
        found = measured(search, f"em.design.{call}, rng={seed})", is_released)
        figures[seed, is_released] = [found.seconds, found.processor_seconds, loss(found.X, 5)]
    (seconds, busy, value), (released_seconds, _, released_value) = figures.mean(axis=0)
    report(
        f"{value:.4f} in {seconds:.2f} s on {busy / seconds:.1f} cores; released "
        f"{released_value:.4f} in {released_seconds:.2f} s ({released_seconds / seconds:.1f}x)"
    )
    assert value <= 1.01 * released_value
    assert released_seconds >= 3 * seconds
    assert busy >= 1.3 * seconds
