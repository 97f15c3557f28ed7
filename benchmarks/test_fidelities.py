"""Several fidelities, against SMT's MFK and against the costly runs alone.

Ratios of errors are geometric means over the problems of a set. Times are those of one thread.
"""

import functools
import time
import warnings
from statistics import geometric_mean

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import emulant as em
from benchmarks.fidelity_problems import PAIRS, SETS, published, smt_mfk
from benchmarks.harness import measured
from tests.helpers import rms

SEEDS = range(4, 10)  # the first four were at hand while the method was designed

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")


def fitted(problem, structure="auto"):
    X, y, levels = problem.table()
    return em.MultiFidelityKriging(structure=structure).fit(X, y, fidelity=levels)


def _ours(problem, structure):
    return fitted(problem, structure).predict(problem.X_test)


def _errors_and_seconds(predict, problems):
    warnings.simplefilter("ignore")
    # The first call pays for imports.
    predict(SETS["forrester"]()[0])
    # Idle threads spin, which would count as processor time.
    em.set_num_threads(1)
    threadpool_limits(1)
    start = time.process_time()
    errors = [rms(predict(problem) - problem.y_test) for problem in problems]
    return np.array(errors), (time.process_time() - start) / len(problems)


@pytest.mark.parametrize("name", SETS)
def test_against_smt(report, name):
    problems = SETS[name]()
    smt_errors, smt_seconds = measured(_errors_and_seconds, smt_mfk, problems)
    found = {}
    for structure in em.models.STRUCTURES:
        predict = functools.partial(_ours, structure=structure)
        errors, seconds = measured(_errors_and_seconds, predict, problems)
        ratios = errors / smt_errors
        found[structure] = (geometric_mean(ratios), smt_seconds / seconds)
        report(
            f"{structure}: error ratio {geometric_mean(ratios):.3g} (worst {ratios.max():.3g}); "
            f"{seconds:.3f} s, SMT {smt_seconds:.2f} s ({smt_seconds / seconds:.1f}x)"
        )
    error, speedup = found["auto"]
    assert error <= 1
    assert speedup >= 20


@pytest.mark.parametrize(("is_useless", "target"), [(False, 0.4), (True, 1.1)])
@pytest.mark.parametrize("name", PAIRS)
def test_against_the_costly_runs_alone(report, name, is_useless, target):
    ratios = []
    coverages = []
    for seed in SEEDS:
        problem = published(name, seed, is_useless)
        X = problem.X_test
        y = problem.y_test
        model = fitted(problem)
        alone = em.AutoKriging().fit(problem.inputs[-1], problem.responses[-1])
        ratios.append(rms(model.predict(X) - y) / rms(alone.predict(X) - y))
        coverages.append(em.analysis.validate(model, X, y).coverage)
    report(
        f"error ratio {geometric_mean(ratios):.3g} (worst {max(ratios):.3g}); "
        f"coverage {np.mean(coverages):.1%}"
    )
    assert geometric_mean(ratios) <= target
