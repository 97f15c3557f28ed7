import os
import platform
import zlib
from collections import defaultdict

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
import threadpoolctl
from hypothesis import settings

import emulant as em
from emulant._core.runtime import cpu, threads
from tests.families import FAMILIES, SMOOTH

VECTOR_PATHS = {"x86_64": ["avx512", "avx2"], "aarch64": ["neon"]}

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# Side by side, each process gets one core. Tests of threading ask for more.
if "PYTEST_XDIST_WORKER" in os.environ:
    threads.limit_automatic_count(1)
    threadpoolctl.threadpool_limits(1)


def pytest_addoption(parser):
    parser.addoption("--one-case", action="store_true", help="run one case of each test")


def pytest_collection_modifyitems(config, items):
    """With --one-case, keep a case of each test that its name picks, so that all kinds occur."""
    if not config.getoption("--one-case"):
        return
    cases = defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    items[:] = [own[zlib.crc32(name.encode()) % len(own)] for name, own in cases.items()]


@pytest.fixture(params=[*VECTOR_PATHS.get(platform.machine(), []), "baseline"])
def cpu_path(request):
    if request.param not in cpu.available():
        pytest.skip(f"this processor has no {request.param}")
    before = cpu.current()
    cpu.select(request.param)
    yield request.param
    cpu.select(before)


@pytest.fixture(params=FAMILIES)
def family(request):
    return FAMILIES[request.param]


@pytest.fixture(params=SMOOTH)
def smooth(request):
    return SMOOTH[request.param]


@pytest.fixture
def set_threads():
    yield em.set_num_threads
    em.set_num_threads(None)
