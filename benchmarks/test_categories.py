"""The targets for categorical inputs. Times are processor seconds on one thread."""

import numpy as np
import pytest
from scipy.stats import gmean

from benchmarks.accuracy.codes import DATA
from benchmarks.accuracy.comparison import LOW_COVERAGE, LOW_SHARE_TARGET, MISS_TARGETS
from benchmarks.accuracy.runner import scores
from benchmarks.categories import MANY_LEVELS, PROBLEMS, SMT_KERNELS, OneHot, Ours, Smt, case

SEEDS = range(5)
# SMT's search takes 144 steps for each parameter, and these kernels have one for each pair of
# levels. With over 30 parameters a fit would take from many minutes to hours.
TOO_SLOW = {(name, kernel) for name in ("beam", "pbx9501") for kernel in SMT_KERNELS[-2:]}


@pytest.fixture(scope="module")
def ours():
    if not DATA.exists():
        pytest.skip("the outside data sets are not beside the checkout")
    return {name: scored(Ours, name, SEEDS) for name in PROBLEMS}


def scored(contender, name, seeds, **arguments):
    cases = [case(name, seed) for seed in seeds]
    return list(scores(contender(counts=PROBLEMS[name].counts, **arguments), cases))


def error(found):
    return gmean([score.error for score in found])


def test_against_one_hot_columns(ours, report):
    ratios = []
    for name, own in ours.items():
        theirs = scored(OneHot, name, SEEDS)
        ratios.append(error(own) / error(theirs))
        report(f"{name}: {error(own):.2g} against {error(theirs):.2g}, {ratios[-1]:.2g} of it")
    report(f"geometric mean {gmean(ratios):.2g}")
    assert gmean(ratios) <= 0.6


@pytest.mark.parametrize("name", PROBLEMS)
def test_against_smts_best_kernel(name, ours, report):
    kernels = [kernel for kernel in SMT_KERNELS if (name, kernel) not in TOO_SLOW]
    theirs = {kernel: scored(Smt, name, SEEDS[:1], kernel=kernel)[0] for kernel in kernels}
    plain = {
        levels: scored(Ours, name, SEEDS[:1], model="Kriging", arguments={"levels": levels})[0]
        for levels in ("exchangeable", "auto")
    }
    for model, score in (theirs | plain | {"AutoKriging": ours[name][0]}).items():
        report(f"{model}: error {score.error:.3g} in {score.seconds:.3g} s")
    best = min(theirs.values(), key=lambda score: score.error)
    assert ours[name][0].error <= best.error
    assert ours[name][0].seconds <= best.seconds / 50


def test_coverage_by_the_targets_for_real_inputs(ours, report):
    coverages = np.array([[score.coverages[-1] for score in own] for own in ours.values()])
    for name, own in zip(ours, coverages, strict=True):
        report(f"{name}: {own.mean():.1%}, from {own.min():.1%} to {own.max():.1%}")
    miss = np.abs(coverages - 0.95).mean()
    report(f"mean {coverages.mean():.1%}, mean miss {miss:.3f}")
    assert miss <= MISS_TARGETS[-1]
    assert np.mean(coverages < LOW_COVERAGE) <= LOW_SHARE_TARGET


def test_five_inputs_of_twenty_levels(report):
    (score,) = scores(Ours(counts=MANY_LEVELS.counts), [case("many", 0, MANY_LEVELS)])
    report(f"{score.seconds:.1f} s, error {score.error:.2g}, coverage {score.coverages[-1]:.1%}")
    assert score.seconds < 60
