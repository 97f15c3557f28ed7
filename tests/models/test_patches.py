"""`AutoKriging` on more runs than one exact model holds, with that limit made small."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import emulant as em
from emulant.models._data.checking import check_runs
from emulant.models._estimation import driver
from emulant.models._likelihood import patches as likelihood
from emulant.models._persistence.patches import dump_patches, restore_patches
from emulant.models._posterior import patches
from emulant.models._posterior.patches import PatchPosterior
from tests.helpers import differences, rms, runs, wave, wave_gradient
from tests.reference.correlations import matrix

POINTS = runs(600, seed=1)[0]
FAMILY = em.Matern([3.0, 2.0, 4.0])


def exact_posterior(*data, family=FAMILY, **options):
    return em.Kriging(family, **options).fit(*data)._posterior(None)


def in_patches(exact, size):
    return PatchPosterior.solved(exact.data, exact.parameters, exact.jitter, size)


@pytest.mark.parametrize("has_gradients", [False, True])
def test_patches_of_all_the_rows_are_the_exact_model(has_gradients):
    X, y = runs(40, noise=0.05)
    X[35:] = X[:5]
    gradients = wave_gradient(X) if has_gradients else None
    exact = exact_posterior(X, y, gradients, trend="linear", noise="fit")
    local = in_patches(exact, exact.size)
    assert len(local.patchwork) > 1
    assert local.estimates.log_likelihood == pytest.approx(exact.estimates.log_likelihood)
    for call in (
        lambda p: p.coefficients,
        lambda p: p.moments(POINTS[:9]),
        lambda p: p.covariance(POINTS[:9])[1],
        lambda p: p.gradients(POINTS[:9], std=True),
        lambda p: p.log_likelihood(FAMILY, gradient=True, wrt=["theta", "noise"])[1],
    ):
        assert_allclose(call(local), call(exact), rtol=1e-4, atol=1e-6)


def test_the_likelihood_is_each_cell_given_its_earlier_margin():
    X, y = runs(90)
    local = in_patches(exact_posterior(X, y, trend=None, sigma2=2.0), 30)

    def density(rows):
        covariance = 2.0 * matrix(FAMILY, X[rows])
        return multivariate_normal(cov=covariance).logpdf(y[rows]) if len(rows) else 0.0

    rows = local.patchwork.rows
    wanted = sum(density(rows[a:c]) - density(rows[a:b]) for a, b, c, _ in local.patchwork.marks)
    assert local.estimates.log_likelihood == pytest.approx(wanted)


@pytest.mark.parametrize("noise", [0.0, 0.01])
def test_its_gradient_matches_differences(noise):
    local = in_patches(exact_posterior(*runs(90), noise=noise), 30)

    def value(log_theta):
        return local.log_likelihood(em.Matern(np.exp(log_theta)), gradient=False, wrt=None)[0]

    slopes = local.log_likelihood(FAMILY, gradient=True, wrt=None)[1]
    assert_allclose(slopes, differences(value, np.log(FAMILY.theta), 1e-3), rtol=5e-3)


@pytest.mark.parametrize("has_gradients", [False, True])
def test_a_left_out_error_is_that_of_the_patches_without_the_site(has_gradients):
    X, y = runs(45)
    gradients = wave_gradient(X) if has_gradients else None
    exact = exact_posterior(X, y, gradients, trend=None)
    local = in_patches(exact, exact.size)
    assert_allclose(local.site_errors(), exact.site_errors(), rtol=1e-6)
    local = in_patches(exact_posterior(X, y, trend=None), 24)
    wanted = y.copy()
    for say in local.patchwork.says(X):
        rows = local.patchwork.rows[local.patchwork.span(say.patch)]
        means = em.Kriging(FAMILY, None).fit(X[rows], y[rows]).leave_one_out()[0]
        wanted[say.points] -= say.shares * means[[list(rows).index(i) for i in say.points]]
    assert_allclose(local.site_errors()[0], wanted, atol=1e-8)


def test_rows_that_were_not_checked_in_the_fit_get_the_same_errors(monkeypatch):
    exact = exact_posterior(*runs(80))
    wanted = in_patches(exact, 30).site_errors()[0]
    monkeypatch.setattr(patches, "_CHECKED_ROWS", 10)
    assert_allclose(in_patches(exact, 30).site_errors()[0], wanted)


def test_the_mean_interpolates_and_is_smooth_from_cell_to_cell():
    X, y = runs(200)
    local = in_patches(exact_posterior(X, y), 40)
    assert_allclose(local.mean(X), y, atol=1e-8)
    line = np.linspace([-0.1, 0.0, 1.0], [1.1, 0.9, 0.1], 4001)
    assert len(local.patchwork.says(line)) > 3
    slopes = local.gradients(line, std=False)[0] @ (line[1] - line[0])
    assert_allclose(np.diff(local.mean(line)), (slopes[1:] + slopes[:-1]) / 2, atol=5e-6)


@pytest.mark.parametrize("layout", ["levels", "clumps", "constant", "one site"])
def test_awkward_layouts_are_covered_once(layout, monkeypatch):
    monkeypatch.setattr(patches, "_NEIGHBORS", 30)
    X, y = runs(300)
    noise_variance = None
    if layout == "levels":
        X[:, :2] = X[:, :2].round()
    elif layout == "clumps":
        X[20:] = X[0] + 1e-6 * X[20:]
    elif layout == "constant":
        X[:, 1:] = 0.5
    else:
        X[:100] = X[0]
        noise_variance = np.linspace(0.01, 0.02, 300)
    model = em.Kriging(FAMILY, noise="fit").fit(X, y, noise_variance=noise_variance)
    local = in_patches(model._posterior(None), 40)
    patchwork = local.patchwork
    own = np.concatenate([patchwork.rows[start:stop] for _, start, stop, _ in patchwork.marks])
    assert_array_equal(np.sort(own), np.arange(300))
    total = np.zeros(len(X))
    for say in patchwork.says(X):
        assert np.isin(say.points, patchwork.rows[patchwork.span(say.patch)]).all()
        total[say.points] += say.shares
    assert_allclose(total, 1.0)
    assert np.isfinite([*local.moments(X), *local.gradients(X, std=True)[1].T]).all()


def test_narrowed_variances_agree_with_their_gradients_and_covariances(monkeypatch):
    monkeypatch.setattr(patches, "_NEIGHBORS", 12)
    local = in_patches(exact_posterior(*runs(150), trend="linear"), 80)
    points = POINTS[:8]
    assert local.narrowing > 0.02
    rises = differences(lambda at: local.moments(at)[1], points, 1e-6)
    assert_allclose(local.gradients(points, std=True)[1], rises, rtol=1e-4, atol=1e-7)
    twice = local.covariance(np.vstack([points, points]))[1]
    assert_allclose(twice.diagonal(len(points)), local.moments(points)[1] ** 2, rtol=1e-6)


def test_the_variance_is_narrowed_among_the_runs_and_not_far_from_them(monkeypatch):
    monkeypatch.setattr(patches, "_NEIGHBORS", 20)
    exact = exact_posterior(*runs(400, noise=0.1), noise=0.01)
    local = in_patches(exact, 400)
    assert local.narrowing > 0.05
    for points in (POINTS, POINTS + 3):
        ratios = local.moments(points)[1] / exact.moments(points)[1]
        assert 0.85 < np.median(ratios) < 1.15


@pytest.mark.parametrize(("new", "is_local"), [("inside", True), ("repeat", True), ("far", False)])
def test_an_update_solves_only_the_patches_that_it_touches(new, is_local, monkeypatch):
    monkeypatch.setattr(patches, "_NEIGHBORS", 30)
    X, y = runs(400, noise=0.1)
    local = in_patches(exact_posterior(X, y, trend="linear", noise=0.01), 40)
    point = {"inside": POINTS[:1], "repeat": X[:1], "far": POINTS[:1] + 1}[new]
    (added,), _ = check_runs(point, [3.0], None, None)
    solve = mock.Mock(wraps=likelihood._solved_system)
    monkeypatch.setattr(likelihood, "_solved_system", solve)
    after = local.conditioned(added)
    assert (solve.call_count < len(local.patchwork) / 2) == is_local
    assert after.mean(point) > local.mean(point) + 0.1
    afresh = likelihood.sweep(after.data, after.patchwork, after.parameters, after.jitter).solution
    assert after.solution.value == pytest.approx(afresh.value, rel=1e-10)
    assert_allclose(after.solution.solved, afresh.solved, atol=1e-8)


def test_many_new_runs_cut_the_region_afresh():
    local = in_patches(exact_posterior(*runs(60)), 30)
    (added,), _ = check_runs(*runs(60, seed=3), None, None)
    marks = local.conditioned(added).patchwork.marks
    assert len(marks) > len(local.patchwork)
    assert (marks[:, 3] - marks[:, 0]).max() == 30


def kinked(X):
    return np.abs(X[:, 0] + X[:, 1] - 0.9) + np.abs(X[:, 2] - 0.4) ** 0.5


@pytest.mark.parametrize(("response", "noise"), [(wave, 0.0), (kinked, 0.0), (wave, 0.2)])
def test_more_runs_do_not_predict_worse(response, noise, monkeypatch):
    monkeypatch.setattr(driver, "EXACT_ROWS", 300)
    monkeypatch.setattr(patches, "_NEIGHBORS", 60)
    X = runs(2400)[0]
    rng = np.random.default_rng(2)
    y = response(X) + noise * rng.standard_normal(len(X))
    options = {"noise": "fit"} if noise else {"structure": "stationary"}
    errors = []
    for n in (300, 310, 2400):
        model = em.AutoKriging(**options).fit(X[:n], y[:n])
        assert ("patches" in model.summary()) == (n > 300)
        errors.append(rms(model.predict(POINTS) - response(POINTS)))
    assert errors[1] < 1.1 * errors[0]
    assert errors[2] < 0.8 * errors[1]
    lower, upper = model.predict_interval(POINTS)
    assert 0.9 < np.mean((lower < response(POINTS)) & (response(POINTS) < upper)) < 0.995


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("rows", "do not match the runs"),
        ("marks", "do not match the runs"),
        ("solved", r"solved has the shape \(\d+, 2\), but needs"),
        ("fades", "do not cover the region"),
    ],
)
def test_stored_patches_that_do_not_match_are_refused(key, reason):
    local = in_patches(exact_posterior(*runs(60)), 30)
    state = dump_patches(local)
    state[key] = state[key] + 1000 if key in ("rows", "marks") else state[key][1:]
    with pytest.raises(em.InputError, match=reason):
        restore_patches(local.data, local.parameters, local.jitter, state)
