import os
from pathlib import Path

import pytest

import emulant as em
from benchmarks import harness

THREADS = 2
# The whole run takes hours, so each figure is also added here as soon as it is known.
FIGURES = Path(__file__).parents[1] / "build" / "figures.txt"
_LINES = []


def pytest_addoption(parser):
    parser.addoption("--search-seconds", type=float, default=10.0, help="for each record")


@pytest.fixture
def seconds(request):
    """Return the time limit of a search that is compared with a record."""
    return request.config.getoption("--search-seconds")


@pytest.fixture(autouse=True, scope="session")
def two_cores():
    """Hold this process, and so every rival's, to the same two CPUs."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    assert em.get_num_threads() == THREADS, "the targets are for two threads"


@pytest.fixture
def report(request):
    """Add a line to the table of figures."""

    def add(text):
        line = f"{request.node.name.removeprefix('test_'):42} {text}"
        _LINES.append(line)
        FIGURES.parent.mkdir(exist_ok=True)
        with FIGURES.open("a") as file:
            print(line, file=file)

    return add


@pytest.fixture
def speedups(benchmark, report):
    """Race a call against rivals, and return how many times faster it is than each."""

    def run(ours, rivals, rounds=7, repeats=1):
        seconds = harness.race(benchmark, ours, rivals, rounds, repeats)
        own = seconds.pop("emulant")
        others = (f"{name} {1e3 * t:.4g} ms ({t / own:.2f}x)" for name, t in seconds.items())
        report(", ".join([f"{1e3 * own:.4g} ms", *others]))
        return {name: t / own for name, t in seconds.items()}

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _LINES:
        terminalreporter.line(line)
