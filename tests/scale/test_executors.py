import functools
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant._parallel import map_tasks
from emulant.criteria import IMSE
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._engine.search import LaneState, Plan, Search
from tests.helpers import runs
from tests.regions.examples import REGIONS

SPAWN = multiprocessing.get_context("spawn")
G = IMSE(em.Gaussian(6.0))
X, Y = runs(40)
CALLS = {
    "hypercube": lambda **k: em.design.latin_hypercube(20, 4, effort=0.1, **k),
    "hypercube for IMSE": lambda **k: em.design.latin_hypercube(8, 2, G, effort=0.1, **k),
    "conditioned": lambda **k: em.design.latin_hypercube(6, REGIONS["candidates"], effort=0.5, **k),
    "optimal": lambda **k: em.design.optimal(8, REGIONS["constrained"], G, effort=0.02, **k),
    "greedy": lambda **k: em.design.augment(X[:5], 6, 3, G, "greedy", effort=0.01, **k),
    "maximin": lambda **k: em.design.maximin(12, 3, effort=0.1, **k),
    "starts": lambda **k: em.Kriging("matern52", n_starts=6).fit(X, Y, **k).correlation_.theta,
    "outputs": lambda **k: np.array(
        em.AutoKriging().fit(X, np.column_stack([Y, Y**2]), **k).predict(X + 0.01, True)
    ),
}


def threads_in_use():
    others = [own["num_threads"] for own in threadpoolctl.threadpool_info()]
    return os.getpid(), max(em.get_num_threads(), *others)


@functools.cache
def serial(name):
    return CALLS[name]()


def assert_equals_serial(executor, names):
    for name in names:
        assert_array_equal(CALLS[name](executor=executor), serial(name), name)


def test_threads():
    with ThreadPoolExecutor(3) as executor:
        assert_equals_serial(executor, ["hypercube", "greedy", "starts"])


def test_processes_equal_the_serial_run_on_one_thread_each():
    with ProcessPoolExecutor(2, SPAWN) as executor:
        assert_equals_serial(executor, CALLS)
        found = map_tasks(executor, threads_in_use, [()] * 4)
    assert all(pid != os.getpid() and count == 1 for pid, count in found)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        assert_equals_serial(client.get_executor(), ["hypercube", "greedy"])
        assert_equals_serial(client, ["outputs"])


@pytest.fixture
def empty_cluster():
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options)
    with cluster, Client(cluster) as client:
        yield client


class Meeting(Search):
    """Each lane waits until there are three."""

    barrier = threading.Barrier(3, timeout=60)

    def plan(self):
        return Plan(1, 1, 1)

    def advance(self, state, stage, rng):
        if state is None:
            Meeting.barrier.wait()
        return LaneState((-stage.lane,), np.array([stage.lane]))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_timed_search_uses_workers_that_join_later(empty_cluster):
    threading.Timer(0.3, empty_cluster.cluster.scale, (3,)).start()
    assert run(Meeting(), SearchOptions(0, 1.0, 60, False, empty_cluster, None)) == [2]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_timed_search_ends_though_no_worker_joins(empty_cluster):
    with pytest.warns(em.EmulantWarning, match="has no worker"):
        X = em.design.latin_hypercube(20, 3, time_limit=0.3, executor=empty_cluster)
    assert_array_equal(np.sort(np.floor(20 * X), axis=0).T, [np.arange(20)] * 3)


def command(*words):
    return [
        sys.executable,
        "-m",
        "emulant",
        "design",
        "-n",
        "12",
        "--input",
        "a=0:1",
        "--input",
        "b=0:1",
        "--input",
        "c=0:1",
        *words,
    ]


@pytest.mark.parametrize("how", ["--mpi", "--workers=2"])
def test_the_command_line_under_mpi_and_with_workers(how):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent)
    launcher = [mpiexec, "-n", "2"] if how == "--mpi" else []
    found = subprocess.run(
        [*launcher, *command(how)], capture_output=True, text=True, timeout=120, check=True
    )
    assert found.stderr == ""
    assert_allclose(
        np.loadtxt(found.stdout.splitlines()[1:], delimiter=","),
        em.design.latin_hypercube(12, 3),
        0,
    )


def die_away_from(home, value):
    if value == 2 and os.getpid() != home:
        os._exit(1)
    return value * value


def test_a_lost_worker_costs_only_its_task():
    with ProcessPoolExecutor(1, SPAWN) as executor:
        with pytest.warns(em.EmulantWarning, match="runs here instead"):
            assert map_tasks(executor, die_away_from, [(os.getpid(), k) for k in range(5)]) == [
                0,
                1,
                4,
                9,
                16,
            ]
        with pytest.warns(em.EmulantWarning, match="runs here instead"):
            assert_equals_serial(executor, ["hypercube"])


def test_bad_input_on_a_worker_is_raised_here():
    with ThreadPoolExecutor(2) as executor, pytest.raises(em.InputError, match="are the same"):
        em.Kriging().fit([[0.0], [0.0]], [[1, 1], [2, 2]], executor=executor)
