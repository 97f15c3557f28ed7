"""Near `ulimit -v`, a call gives its usual result or raises MemoryError."""

from tests.helpers import run_python

PREAMBLE = """
import os, resource, signal, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import numpy as np, emulant as em

def limit(megabytes):
    signal.alarm(60)
    pages = int(open("/proc/self/statm").read().split()[0])
    size = pages * resource.getpagesize() + (megabytes << 20)
    resource.setrlimit(resource.RLIMIT_AS, (size, size))

X = np.random.default_rng(0).random((400, 3))
y = np.sin(5 * X).sum(axis=1)
em.set_num_threads(4)
warnings.simplefilter("ignore")
"""
CALLS = {
    "fit": "em.Kriging(em.Gaussian(50.0)).fit(X, y).predict(X / 2, return_std=True)",
    "executor": "em.Kriging(n_starts=3).fit(X[:40], y[:40], executor=pool).predict(X)",
    "hypercube": "em.design.latin_hypercube(30, 3, effort=0.02)",
    "optimal": "em.design.optimal(6, 2, em.criteria.IMSE(em.Gaussian(5.0)), effort=0.01)",
}


def test_every_margin_gives_the_same_result_or_a_memory_error():
    result = run_python(f"""{PREAMBLE}
import hashlib, scipy.linalg, scipy.spatial, scipy.stats
for name, call in {CALLS}.items():
    for margin in (0, 2, 12, 45, 110, 300, 10_000):
        if os.fork() == 0:
            pool = ThreadPoolExecutor(2)
            call = compile(call, name, "eval")
            limit(margin)
            try:
                found = hashlib.sha256(np.array(eval(call)).tobytes()).hexdigest()
            except MemoryError:
                found = "refused"
            print(found, end=" ", flush=True)
            os._exit(0)
        assert os.wait()[1] == 0, (name, margin)
    print(flush=True)
""")
    assert result.returncode == 0, result.stderr
    for name, line in zip(CALLS, result.stdout.splitlines(), strict=True):
        found = line.split()
        assert found[0] == "refused" != found[-1], name
        assert set(found) == {"refused", found[-1]}, name


def test_threads_with_no_room_for_a_buffer_take_turns():
    result = run_python(f"""{PREAMBLE}
model = em.Kriging(em.Gaussian(50.0))
start, found = threading.Barrier(5), []

def work():
    np.ones(9).sum()  # NumPy's own thread-local memory
    start.wait()
    start.wait()
    found.extend(model.predict(X / 2, return_std=True)[1] for _ in range(20))

threads = [threading.Thread(target=work) for _ in range(4)]
for thread in threads:
    thread.start()
start.wait()
limit(30)
model.fit(X, y)
start.wait()
for thread in threads:
    thread.join()
expected = model.predict(X / 2, return_std=True)[1]
print(sum(np.array_equal(std, expected) for std in found))
""")
    assert result.stdout.strip() == "80", result.stderr


def test_scipy_is_not_loaded_without_room():
    result = run_python(f"""{PREAMBLE}
for margin in (20, 70, 100):
    if os.fork() == 0:
        limit(margin)
        try:
            {CALLS["optimal"]}
        except MemoryError as error:
            print(error, flush=True)
        os._exit(0)
    os.wait()
""")
    assert result.stdout.count("Loading scipy") == 3, result.stderr
