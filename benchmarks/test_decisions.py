"""The automatic model, sensitivity indices and optimisation."""

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.harness import run_once
from benchmarks.problems import borehole, coverage_cases
from emulant.analysis import Validation, validate

pytestmark = pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")

# Every peer at its default, and with a nugget if it can estimate one.
SETTINGS = [
    pytest.param(peer, nugget, id=f"{peer}-{'nugget' if nugget else 'default'}")
    for peer in ("gpflash", "libKriging", "scikit-learn", "egobox", "SMT")
    for nugget in (False, True)
    if not (nugget and peer == "egobox")
]


@pytest.fixture(scope="module")
def models():
    return {name: em.AutoKriging().fit(*case[:2]) for name, case in coverage_cases().items()}


def validations(models, level):
    return {
        name: validate(models[name], *case[2:], level) for name, case in coverage_cases().items()
    }


@pytest.fixture(scope="module")
def ours(models):
    return validations(models, 0.95)


def test_coverage_of_test_runs(ours, report):
    others = {
        name: f"{v.coverage:.0%}" for name, v in ours.items() if not 0.9 <= v.coverage <= 0.99
    }
    report(f"{len(ours) - len(others)} of {len(ours)} cases between 90% and 99%; not {others}")
    assert len(others) <= len(ours) / 10


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95])
def test_mean_coverage(level, models, report):
    coverages = [found.coverage for found in validations(models, level).values()]
    report(f"{np.mean(coverages):.1%}, from {min(coverages):.0%} to {max(coverages):.0%}")
    assert np.mean(coverages) == pytest.approx(level, abs=0.05)


def test_calibration_improves_on_plain_intervals(ours, report):
    models = {name: em.Kriging().fit(*case[:2]) for name, case in coverage_cases().items()}
    plain = np.mean([found.coverage for found in validations(models, 0.95).values()])
    calibrated = np.mean([found.coverage for found in ours.values()])
    report(f"plain Kriging covers {plain:.1%}")
    assert abs(calibrated - 0.95) < abs(plain - 0.95)


@pytest.mark.parametrize(("peer", "nugget"), SETTINGS)
def test_accuracy_against_a_peer(peer, nugget, ours, report):
    errors, scores, coverages = {}, [], []
    for name, found in run_once(rivals.peer_predictions, peer, nugget, coverage_cases()).items():
        if found is not None:
            mean, std = np.nan_to_num(found)
            theirs = Validation(
                ours[name].actual, mean, std, mean - 1.96 * std, mean + 1.96 * std, 0.95, "", ()
            )
            errors[name] = ours[name].rmse / theirs.rmse
            scores.append(ours[name].interval_score / theirs.interval_score)
            coverages.append(0.9 <= theirs.coverage <= 0.99)
    error, score = (np.exp(np.mean(np.log(own))) for own in (list(errors.values()), scores))
    worst = max(errors, key=errors.get)
    report(
        f"RMSE {error:.2f} of theirs, at worst {errors[worst]:.2f} ({worst}); interval score "
        f"{score:.2f}; they cover 90% to 99% in {sum(coverages)} of {len(coverages)}"
    )
    assert max(error, score) <= 1
    assert errors[worst] <= 1.25


@pytest.mark.parametrize("n", [100, 300])
def test_automatic_fit(n, speedups):
    X, y = borehole(n)
    theirs = {"scikit-learn": (rivals.default_fit, "scikit-learn", X, y)}
    assert speedups(lambda: em.AutoKriging().fit(X, y), theirs, rounds=3)["scikit-learn"] > 1


def test_sobol_indices(speedups, report):
    """SALib gets the least sample at which most seeds are within 0.005, and no bootstrap."""
    cube = [(-np.pi, np.pi)] * 3
    X = em.design.latin_hypercube(200, cube, "maxpro")
    model = em.Kriging().fit(X, em.datasets.ishigami(X))
    found = em.analysis.sobol_indices(model, cube)
    exact = np.r_[found.first, found.total, found.second[np.triu_indices(3, 1)]]
    for size in 2 ** np.arange(8, 17):
        errors = [
            abs(rivals.salib_indices(model, cube, int(size), seed)() - exact).max()
            for seed in range(5)
        ]
        if np.median(errors) <= 0.005:
            break
    report(f"SALib needs {8 * size} predictions")
    theirs = {"SALib": (rivals.salib_indices, model, cube, int(size))}
    assert (
        speedups(lambda: em.analysis.sobol_indices(model, cube), theirs, repeats=3)["SALib"] >= 20
    )


def test_minimize_branin(report):
    def branin(x):
        return em.datasets.branin([x])[0]

    gaps = [
        em.sequential.minimize(branin, [(-5, 10), (0, 15)], 35, seed).fun - 0.397887
        for seed in range(10)
    ]
    report(
        f"{np.sum(np.less(gaps, 0.01))} of 10 seeds within 0.01; the worst is {max(gaps):.2g} away"
    )
    assert np.sum(np.less(gaps, 0.01)) >= 9
