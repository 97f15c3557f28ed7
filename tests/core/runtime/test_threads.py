import os
import platform
import re
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_array_equal

import emulant as em
from emulant._core.runtime import cpu
from tests.helpers import ROOT, interruptible, run_python, runs

COUNT = "import emulant as em; print(em.get_num_threads())"


def answer(n, seed=0):
    X, y = runs(n, 4, seed)
    model = em.Kriging("matern52").fit(X, y)
    return np.concatenate([model.correlation_.theta, *model.predict(X + 0.01, return_std=True)])


@pytest.mark.parametrize("n", [40, 260, 620])
def test_results_ignore_the_number_of_threads(n, set_threads):
    set_threads(1)
    serial = answer(n)
    for count in (2, 5):
        set_threads(count)
        assert_array_equal(answer(n), serial)


def test_fits_from_four_python_threads(set_threads):
    set_threads(2)
    sizes = [150, 300, 520, 200] * 2
    serial = [answer(n, seed) for seed, n in enumerate(sizes)]
    with ThreadPoolExecutor(4) as pool:
        for found, expected in zip(pool.map(answer, sizes, range(8)), serial, strict=True):
            assert_array_equal(found, expected)


def test_one_model_serves_many_threads(set_threads):
    set_threads(2)
    X, y = runs(400)
    model = em.Kriging(em.Matern(3.0)).fit(X, y)

    def ask(_):
        return np.concatenate([model.log_likelihood(None, True)[1], *model.predict(X / 2, True)])

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(ask, range(120))), [ask(0)] * 120)


def test_fit_after_fork_even_while_the_pool_is_busy(set_threads):
    set_threads(2)
    result = run_python("""
import os, threading, numpy as np, emulant as em
X = np.random.default_rng(0).random((300, 3))
fit = lambda: em.Kriging("matern52").fit(X, np.sin(5 * X.sum(axis=1))).log_likelihood_
serial = fit()
busy = threading.Thread(target=lambda: [fit() for _ in range(3)])
for child in range(4):
    if child == 1:
        busy.start()
    if os.fork() == 0:
        os._exit(0 if fit() == serial else 1)
print([os.wait()[1] for _ in range(4)])
""")
    assert result.stdout.strip() == "[0, 0, 0, 0]", result.stderr


def test_no_cached_attribute_takes_a_lock_that_a_fork_could_leave_held():
    sources = [path for path in (ROOT / "src").rglob("*.py") if path.name != "_lazy.py"]
    assert not [path for path in sources if re.search("functools.*cached_pro", path.read_text())]
    result = run_python("""
import os, signal, threading
from emulant._lazy import cached_property
inside = threading.Event()
class Slow:
    @cached_property
    def value(self):
        if not inside.is_set():
            inside.set()
            threading.Event().wait()
        return 7
threading.Thread(target=lambda: Slow().value, daemon=True).start()
inside.wait()
if os.fork() == 0:
    signal.alarm(20)
    os._exit(Slow().value)
print(os.waitstatus_to_exitcode(os.wait()[1]))
""")
    assert result.stdout.strip() == "7", result.stderr


LONG_CALLS = [
    "model.set_params(correlation='gaussian', n_starts=9000).fit(X[:450], y[:450])",
    "model.set_params(correlation=em.Matern(nu=1.2), n_starts=500).fit(X, y)",
    "model.predict(np.broadcast_to(X[0], (30_000_000, 2)), return_std=True)",
    "em.design.latin_hypercube(300, 10, effort=1e6)",
]


def test_ctrl_c_stops_a_long_call_and_loses_nothing():
    code = f"""
import numpy as np, emulant as em
X = np.random.default_rng(0).random((2500, 2))
y = np.sin(5 * X.sum(axis=1))
model = em.Kriging(em.Exponential(3.0)).fit(X, y)
before = model.predict(X[:500] / 2, return_std=True)
for call in {LONG_CALLS}:
    signal.alarm(30)  # Unbroken, each call takes minutes. The benchmarks time the delay.
    try:
        print(flush=True)
        eval(call)
    except KeyboardInterrupt:
        print(np.array_equal(before, model.predict(X[:500] / 2, return_std=True)), flush=True)
"""
    with interruptible(code, stdout=subprocess.PIPE, text=True) as child:
        for call in LONG_CALLS:
            child.stdout.readline()
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.stdout.readline().strip() == "True", call


def test_count_follows_omp_num_threads():
    assert run_python(COUNT, OMP_NUM_THREADS="1,4").stdout.strip() == "1"
    everything = str(min(len(os.sched_getaffinity(0)), 64))
    assert run_python(COUNT, OMP_NUM_THREADS="many").stdout.strip() == everything


def test_count_follows_affinity_set_after_import():
    code = "import os, emulant; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);" + COUNT
    assert run_python(code).stdout.strip() == "1"


@pytest.mark.parametrize("user_api", [None, "blas"])
def test_count_follows_threadpoolctl(user_api, set_threads):
    set_threads(3)
    with threadpoolctl.threadpool_limits(1, user_api=user_api):
        assert em.get_num_threads() == 1
    assert em.get_num_threads() == 3


def test_set_num_threads_leaves_other_libraries_alone(set_threads):
    def others():
        return [i for i in threadpoolctl.threadpool_info() if i["internal_api"] != "emulant"]

    before = others()
    set_threads(1)
    assert others() == before


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", True])
def test_bad_thread_count(count):
    with pytest.raises(em.InputError, match="integer of at least 1"):
        em.set_num_threads(count)


def test_show_config(capsys):
    em.show_config()
    text = capsys.readouterr().out
    for fact in (em.__version__, "OpenBLAS", cpu.current(), f"threads   {em.get_num_threads()}"):
        assert fact in text


def test_the_fastest_path_for_this_processor_comes_first():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    if platform.machine() == "aarch64":
        expected = "neon"
    elif {"avx512f", "avx512dq", "avx512vl"} <= flags:
        expected = "avx512"
    else:
        expected = "avx2" if {"avx2", "fma"} <= flags else "baseline"
    assert cpu.available()[0] == expected


def test_cpu_path_override():
    show = "import emulant as em; em.show_config()"
    assert "CPU path  baseline" in run_python(show, EMULANT_CPU="baseline").stdout
    assert "EMULANT_CPU cannot be honoured" in run_python(show, EMULANT_CPU="sse9").stderr


def test_import_is_light_and_leaves_no_trace():
    result = run_python(
        "import os, sys, numpy; before = dict(os.environ), len(os.listdir('/proc/self/task'));"
        "import emulant;"
        "print(before == (dict(os.environ), len(os.listdir('/proc/self/task'))),"
        "      {'scipy', 'scipy_openblas32', 'sklearn'} & set(sys.modules))"
    )
    assert result.stdout.strip() == "True set()", result.stderr


def test_the_callers_floating_point_mode_is_restored():
    answer(150)
    assert np.float64(1e-308) / 1e4 > 0
