"""Designs for a kriging model."""

import itertools
import time

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.harness import added_memory, measured
from benchmarks.problems import unit_design
from emulant.criteria import IMSE, Entropy


def test_sacks_design(speedups, report):
    imse, cube = IMSE(em.Gaussian(2.0)), [(-0.5, 0.5)] * 6
    twin = {"reference": (rivals.reference_design, 16, 6, 2.0)}
    ratio = speedups(lambda: em.design.optimal(16, cube, imse), twin, rounds=3)["reference"]
    root = imse(em.design.optimal(16, cube, imse), cube) ** 0.5
    report(f"root IMSE {root:.5f}")
    assert root <= 0.6346
    assert ratio >= 5


def test_200_runs_in_10_inputs(report):
    imse, start = IMSE(em.Gaussian(1.0)), time.perf_counter()
    value = imse(em.design.optimal(200, 10, imse), 10)
    seconds = time.perf_counter() - start
    report(
        f"IMSE {value:.4f} in {seconds:.0f} s; a random design {imse(unit_design(200, 10), 10):.3f}"
    )
    assert value <= 0.116


def test_imse_with_gradient(speedups):
    imse, X = IMSE(em.Gaussian(1.0)), unit_design(200, 10)
    ratios = speedups(
        lambda: imse.gradient(X, 10), {"reference": (rivals.reference_imse, 1.0, X)}, repeats=5
    )
    assert ratios["reference"] >= 10


def test_one_exchange(speedups):
    """A run out and another in, with the criterion brought up to date."""
    X = unit_design(500, 10)
    design = IMSE(em.Gaussian(1.0))._objective(em.Box([(0, 1)] * 10), 500).exchange(500)
    for slot, x in enumerate(X):
        design.place(slot, x)
    rng = np.random.default_rng(0)
    moves = itertools.cycle(zip(rng.integers(500, size=1000), rng.random((1000, 10)), strict=True))
    twin = {"recomputing": (rivals.own_imse, 1.0, X)}
    assert speedups(lambda: design.place(*next(moves)), twin, repeats=20)["recomputing"] >= 20


def _greedy(kind, n):
    region = em.Candidates(unit_design(20_000, 10), within=10)
    criterion = kind(em.Gaussian(1.0))
    found = []
    cost = added_memory(lambda: found.append(em.design.optimal(n, region, criterion, "greedy")))
    return *cost, criterion(found[0], 10), criterion(region.points[:n], 10)


@pytest.mark.parametrize("kind", [IMSE, Entropy])
def test_greedy_from_20000_candidates(kind, report):
    (_, short, *_), (added, seconds, value, plain) = (
        measured(_greedy, kind, n) for n in (200, 2000)
    )
    report(
        f"{added / 1e6:.0f} MB, {seconds:.1f} s; n = 200 takes {short:.1f} s, so time grows as "
        f"n^{np.log10(seconds / short):.1f}; {value:.4g}, against {plain:.4g} at random"
    )
    assert added < 0.9e9
