"""Space-filling designs, against other tools and the published records."""

import time

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import emulant as em
from benchmarks import rivals
from benchmarks.harness import added_memory, measured, run_timed
from emulant.criteria import discrepancy, min_distance
from emulant.design import latin_hypercube
from tests.helpers import shared


def records(name):
    table = np.loadtxt(shared(f"records/{name}.csv"), delimiter=",", skiprows=1)
    return {(int(n), int(d)): value for n, d, value in table}


def separation(X):
    """Return the least squared distance on the levels 1, ..., n."""
    return pdist(X.argsort(axis=0).argsort(axis=0), "sqeuclidean").min()


def timed(call, *arguments, **keywords):
    start = time.perf_counter()
    return call(*arguments, **keywords), time.perf_counter() - start


def worst(ratios, key=min):
    size = key(ratios, key=ratios.get)
    return f"{ratios[size]:.1%} at {size}"


@pytest.mark.parametrize(
    ("n", "d", "share"), [(50, 5, 10), (100, 10, 10), (500, 10, 10), (2000, 10, 5)]
)
def test_against_other_tools(n, d, share, report):
    tools = {"SMT": rivals.smt_hypercube, "egobox": rivals.egobox_hypercube}
    tools |= {"OpenTURNS": rivals.openturns_hypercube} if n < 2000 else {}
    found = {name: run_timed(task, n, d) for name, task in tools.items()}
    theirs = {name: (separation(X), seconds) for name, (X, seconds) in found.items()}
    latin_hypercube(n, d, effort=0.001)
    # Beat the best separation of any of them, in that share of the quickest good one's time.
    best = max(value for value, _ in theirs.values())
    allowed = min(seconds for value, seconds in theirs.values() if value >= 0.95 * best) / share
    X, seconds = timed(latin_hypercube, n, d, time_limit=0.4 * allowed)
    others = ", ".join(f"{name} {value:.0f} in {t:.3g} s" for name, (value, t) in theirs.items())
    report(f"{separation(X):.0f} in {seconds:.3g} s; {others}")
    assert separation(X) >= best
    assert seconds <= allowed


def test_default_effort_against_the_catalogue(report):
    catalogue = records("maximin_lhd")
    found = {size: timed(latin_hypercube, *size) for size in catalogue}
    ratios = {size: separation(X) / catalogue[size] for size, (X, _) in found.items()}
    mean, slowest = np.mean(list(ratios.values())), max(t for _, t in found.values())
    report(f"{mean:.1%} on average, {worst(ratios)}; at most {slowest:.2f} s")
    assert mean >= 0.95
    assert slowest < 1


def test_time_limit_against_the_catalogue(seconds, report):
    ratios = {
        size: separation(latin_hypercube(*size, time_limit=seconds)) / record
        for size, record in records("maximin_lhd").items()
    }
    wide = np.array([ratio for (_, d), ratio in ratios.items() if d >= 4])
    report(
        f"{seconds:g} s: of {len(wide)} sizes with d >= 4, equal in {np.sum(wide == 1)} and better "
        f"in {np.sum(wide > 1)}; worst of all {worst(ratios)}"
    )
    assert np.mean(wide >= 1) >= 0.8
    assert min(ratios.values()) >= 0.95


def test_uniform_against_the_records(seconds, report):
    ratios = {
        size: discrepancy(latin_hypercube(*size, "uniform", time_limit=seconds)) / record
        for size, record in records("uniform_lhd").items()
    }
    report(f"{seconds:g} s: discrepancy from {worst(ratios)} to {worst(ratios, max)}")
    assert max(ratios.values()) <= 1.01


@pytest.mark.parametrize(("n", "d"), [(50, 5), (200, 10)])
def test_uniform_against_scipy(n, d, report):
    theirs, their_seconds = run_timed(rivals.scipy_uniform, n, d)
    latin_hypercube(n, d, "uniform", effort=0.001)
    X, seconds = timed(latin_hypercube, n, d, "uniform", time_limit=0.04 * their_seconds)
    report(
        f"{discrepancy(X):.4g} in {seconds:.3g} s; "
        f"SciPy {discrepancy(theirs):.4g} in {their_seconds:.3g} s"
    )
    assert discrepancy(X) <= discrepancy(theirs)
    assert seconds <= their_seconds / 10


def test_packings_against_the_records(seconds, report):
    ratios = {
        size: min_distance(em.design.maximin(*size, time_limit=seconds)) / record
        for size, record in records("maximin_free").items()
    }
    equal = sum(ratio > 1 - 1e-5 for ratio in ratios.values())
    report(f"{seconds:g} s: {equal} of {len(ratios)} equal the record; worst {worst(ratios)}")
    assert min(ratios.values()) >= 0.99


def _large(n):
    found = []
    return *added_memory(lambda: found.append(latin_hypercube(n, 10))), found[0]


def test_100000_runs(report):
    (_, short, _), (added, seconds, X) = (measured(_large, n) for n in (10_000, 100_000))
    gain = min_distance(X) / min_distance(latin_hypercube(100_000, 10, None))
    report(
        f"{added / 1e6:.0f} MB, {seconds:.1f} s, {gain:.1f}x a random one's distance; "
        f"n = 10,000 takes {short:.2f} s"
    )
    assert added < 0.9e9
    assert seconds < min(75, 20 * short)
    assert gain >= 3
