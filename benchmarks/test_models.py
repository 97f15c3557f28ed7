"""Whole fits and predictions against the peers, each with its defaults and a Gaussian kernel."""

import numpy as np
import pytest

import emulant as em
from benchmarks import rivals
from benchmarks.harness import run_once
from benchmarks.problems import borehole
from tests.helpers import SIMULATORS, rms, simulator

POINTS, TRUTH = borehole(10_000, seed=99)


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize(("n", "target"), [(80, 2), (300, 5), (1000, 8)])
def test_fit(speedups, n, target, seed):
    X, y = borehole(n, seed)
    found = speedups(
        lambda: em.Kriging().fit(X, y),
        {"gpflash": (rivals.gpflash_fit, X, y), "libKriging": (rivals.libkriging_fit, X, y)},
        rounds=7 if n < 1000 else 2,
        repeats=10 if n < 100 else 1,
    )
    assert min(found.values()) >= target


@pytest.mark.parametrize("n", [80, 300, 1000])
def test_fit_error(report, n):
    """One design's error is a noisy figure, so it is averaged over several."""
    errors = []
    for seed in range(10 if n < 1000 else 3):
        X, y = borehole(n, seed)
        means = (
            em.Kriging().fit(X, y).predict(POINTS),
            run_once(rivals.gpflash_predict, X, y, POINTS),
        )
        errors.append([rms(mean - TRUTH) for mean in means])
    ours, theirs = np.mean(errors, axis=0)
    ratios = np.divide(*np.transpose(errors))
    report(
        f"RMSE {ours:.4f}, gpflash {theirs:.4f}; ratios {ratios.min():.2f} to {ratios.max():.2f}"
    )
    assert ours <= 1.05 * theirs


def test_predict_10000_points(speedups):
    X, y = borehole(1000)
    model = em.Kriging().fit(X, y)
    found = speedups(
        lambda: model.predict(POINTS, return_std=True),
        {
            "gpflash": (rivals.gpflash_predict, X, y, POINTS),
            "reference": (
                rivals.reference_predict,
                model.correlation_,
                X,
                y,
                POINTS,
                model.jitter_,
            ),
        },
    )
    assert found["gpflash"] >= 1.3


def test_predict_one_point(speedups):
    X, y = borehole(100)
    model, point = em.Kriging().fit(X, y), POINTS[:1]
    found = speedups(
        lambda: model.predict(point, return_std=True),
        {
            "scikit-learn": (rivals.sklearn_predict, X, y, point),
            "gpflash": (rivals.gpflash_predict, X, y, point),
        },
        repeats=1000,
    )
    assert found["scikit-learn"] >= 5
    assert found["gpflash"] >= 2


def test_predict_one_point_with_the_automatic_model(speedups):
    """Its curves, second term and local error bars are all work that gpflash's model lacks."""
    X, y = borehole(100)
    model = em.AutoKriging().fit(X, y)
    point = POINTS[:1]
    found = speedups(
        lambda: model.predict(point, return_std=True),
        {"gpflash": (rivals.gpflash_predict, X, y, point)},
        repeats=1000,
    )
    assert found["gpflash"] >= 2


@pytest.mark.filterwarnings("ignore::emulant.EmulantWarning")
def test_default_fit_against_thirty_starts(report):
    gaps = []
    for name in SIMULATORS:
        X, Y = simulator(name)
        best = em.Kriging(n_starts=31, random_state=1).fit(X, Y).log_likelihood_
        gaps.extend(best - em.Kriging().fit(X, Y).log_likelihood_)
    close = np.sum(np.array(gaps) <= 0.5)
    report(f"{close} of {len(gaps)} outputs within 0.5; the largest gap is {max(gaps):.2f}")
    assert close >= 0.9 * len(gaps)
