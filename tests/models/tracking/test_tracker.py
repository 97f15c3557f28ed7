import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emulant as em
from emulant.models._tracking.features import Features, column_owners
from emulant.models._tracking.process import QuickProcess
from emulant.models._tracking.structures import STRUCTURES, layout_of
from emulant.models._tracking.tracker import Tracker, refit_count
from tests.helpers import differences, rms, runs, wave
from tests.reference.kriging import solve

MIXED = em.Mixed({"kind": ["a", "b", "c"], "rate": em.Real(0.1, 10, log=True), "depth": (-2, 3)})
CUBE = em.Box([(0, 1)] * 3)


def correlation(name, point, A, B):
    """Return a structure's correlations on `MIXED`, from its description."""

    def coordinates(X):
        U = MIXED.to_unit(X)[:, 1:]
        return np.log1p(np.expm1(point[5:]) * U) / point[5:] if name == "warped" else U

    ordered = (coordinates(A)[:, None] - coordinates(B)) ** 2
    falls = np.dstack([A[:, :1] != B[:, 0], ordered]) * np.exp(point[:3])
    if name == "matern":
        u = np.sqrt(6 * falls.sum(axis=2))
        return (1 + u + u**2 / 3) * np.exp(-u)
    if name == "rough":
        u = np.sqrt(2 * falls.sum(axis=2))
        return (1 + u) * np.exp(-u)
    whole = np.exp(-falls.sum(axis=2))
    weight = np.exp(point[5]) if name == "additive" else 0.0
    return (whole + weight * np.exp(-3 * falls).sum(axis=2)) / (1 + 3 * weight)


@pytest.mark.parametrize("name", ["matern", "gaussian", "additive", "warped", "rough"])
def test_a_process_matches_the_reference_and_its_differences(name, cpu_path):
    rng = np.random.default_rng(0)
    X, points = np.split(MIXED._random(26, rng), [20])
    z = wave(MIXED.to_unit(X))
    layout = layout_of(name, column_owners(MIXED))
    point = np.array([-0.5, 1.0, 0.3, -7.0, 0.0, 0.8, -1.1])[: layout.size]
    features = Features.of(MIXED, X, whole_region=True)
    if STRUCTURES[name].bends_inputs:
        features = features.bent(np.array([0, 0.8, -1.1, 0, 0, 0]))
    first = QuickProcess(features, layout, layout.links(point), features(X[:15]), z[:15])
    process = first.conditioned(X[15:], z[15:])

    C = correlation(name, point, X, X) + np.exp(-7) * np.eye(20)
    sigma2 = solve(C[:15, :15], np.ones((15, 1)), z[:15], method="reml").sigma2
    exact = solve(C, np.ones((20, 1)), z, sigma2=sigma2)
    mean, variance = exact.predict(correlation(name, point, points, X), np.ones((6, 1)), 1.0)
    moments, gradients = process.with_gradients(points)
    assert_allclose(moments, [mean, np.sqrt(variance)], rtol=1e-6)
    assert_allclose(process.moments(points), moments, rtol=1e-9)
    assert_allclose(process.mean(points), moments[0], rtol=1e-9)
    numeric = differences(lambda P: process.moments(np.hstack([points[:, :1], P])), points[:, 1:])
    assert_allclose(gradients[:, :, 1:], numeric, rtol=1e-4, atol=1e-7)
    assert not gradients[:, :, 0].any()


@pytest.mark.parametrize(
    ("function", "leader"),
    [
        (lambda X: np.sin(7 * X).sum(axis=1), "additive"),
        (lambda X: np.sin(np.log(X + 0.02).sum(axis=1) / 2), "warped"),
        (lambda X: np.abs(X.sum(axis=1) - 1.5), "matern"),
    ],
)
def test_warm_refits_find_the_structure(function, leader):
    X = runs(50)[0]
    tracker = Tracker(CUBE)
    for n in range(10, 51, 4):
        fit = tracker.follow(X[:n], function(X[:n]))
    points = runs(200, seed=1)[0]
    assert tracker.leader == leader
    errors = fit.scale.inverse(fit.process.mean(points)) - function(points)
    assert rms(errors) < 0.25 * function(points).std()


def test_an_output_of_many_decades_is_bent():
    X, y = runs(40)
    fit = Tracker(CUBE).follow(X, np.exp(5 * y))
    assert np.corrcoef(fit.process.z, y)[0, 1] > 0.95
    assert_allclose(fit.scale.inverse(fit.process.z), np.exp(5 * y), rtol=1e-6)


def test_many_runs_extend_the_factor_between_refits():
    X, y = runs(263, noise=0.05)
    assert [refit_count(n, 6) for n in (63, 65, 256, 263, 264)] == [63, 64, 256, 256, 264]
    tracker = Tracker(CUBE)
    tracker.follow(X[:256], y[:256], noisy=True)
    fit = tracker.follow(X, y, noisy=True)
    assert (tracker.turn, len(fit.process.z)) == (1, 263)
    restored = Tracker(CUBE)
    restored.restore(tracker.state())
    assert_array_equal(restored.follow(X, y, noisy=True).process.mean(X), fit.process.mean(X))
    copy.copy(tracker).follow(X[:30], y[:30])
    assert tracker.turn == 1


@pytest.mark.parametrize(("noise", "is_noisy"), [(0.0, False), (0.1, True)])
def test_noise_is_told_from_its_absence(noise, is_noisy):
    X, y = runs(60, 2, noise=noise)
    tracker = Tracker(em.Box([(0, 1)] * 2))
    tracker.follow(X, y)
    assert (tracker.noise_evidence(X, y) > 6) == is_noisy


def test_the_same_values_at_other_points_are_fitted_again():
    X, y = runs(12)
    tracker = Tracker(CUBE, "local")
    tracker.follow(X, y)
    fit = tracker.follow(1 - X, y)
    assert_allclose(fit.scale.inverse(fit.process.mean(1 - X)), y, atol=0.05)
