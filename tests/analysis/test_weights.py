"""A distribution given as a weight is taken whole, unless the user's region cuts it."""

import functools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from emulant import analysis
from emulant.analysis.averaging import Averaging

X = em.design.sobol(32, [(-2, 4), (-2, 4)])
OTHER = stats.norm(1, 0.8)
LAWS = {
    "normal": stats.norm(1, 3),
    "shifted": stats.norm(1000, 0.5),
    "lognormal": stats.lognorm(1.5),
    "student": stats.t(3),
    "pareto": stats.pareto(3),
    "poles": stats.beta(0.3, 0.4, -5, 9),
    "triangle": stats.triang(0.3, -4, 12),
    "uniform": stats.uniform(-7, 9),
    "poisson": stats.poisson(3),
    "listed": stats.rv_discrete(values=([-3.5, 0.25, 9], [0.3, 0.699, 0.001])),
}
quietly = pytest.mark.filterwarnings("ignore:.*beyond the runs")


@functools.cache
def plane(radial=False):
    """Return a model that is x0 + 2 x1 everywhere, with a closed form or without."""
    with warnings.catch_warnings(action="ignore", category=em.EmulantWarning):
        return em.Kriging(em.Matern(1.0, radial=radial), "linear").fit(X, X @ [1, 2])


@functools.cache
def wavy():
    return em.Kriging(em.Gaussian(0.5)).fit(X, np.sin(X[:, 0]) + np.cos(X[:, 1]))


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(warning.message) for warning in caught]


@quietly
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize("name", LAWS)
def test_a_plane_has_the_moments_of_its_inputs(name, radial, monkeypatch):
    # The mean's error bar is not looked at here, and from a sample it is nearly all of the work.
    monkeypatch.setattr(Averaging, "mean_std", lambda _: np.nan)
    model = plane(radial)
    laws = [LAWS[name], OTHER]
    parts = np.array([laws[0].var(), 4 * OTHER.var()])
    mean = laws[0].mean() + 2 * OTHER.mean()
    tolerance = 5e-3 if radial else 2e-5
    found = analysis.sobol_indices(model, weight=laws)
    assert found.variance == pytest.approx(parts.sum(), rel=tolerance)
    assert_allclose([found.first, found.total], [parts / parts.sum()] * 2, atol=tolerance)
    effects = analysis.effects(model, weight=laws)
    assert effects.mean == pytest.approx(mean, abs=tolerance)
    assert effects.main(0, 1.0) == pytest.approx(1 - laws[0].mean(), abs=5 * tolerance)
    assert effects.levels(0)[-1] <= laws[0].ppf(0.9995) + 0.01
    spread = analysis.propagate(model, laws)
    assert (spread.mean, spread.std**2) == pytest.approx((mean, parts.sum()), rel=tolerance)


@quietly
@pytest.mark.parametrize("law", [stats.cauchy(1), stats.norm(0, 300), stats.lognorm(3)])
def test_a_distribution_far_wider_than_the_runs(law):
    x = np.linspace(-15, 15, 60001)
    middles = (x[1:] + x[:-1]) / 2
    y = wavy().predict(np.column_stack([np.r_[middles, 1e3], np.ones(len(x))]))
    masses = np.diff(law.cdf(x))
    masses = np.append(masses, 1 - masses.sum())
    mean = masses @ y
    laws = [law, stats.norm(1, 1e-9)]
    assert analysis.integral(wavy(), weight=laws)[0] == pytest.approx(mean, abs=1e-4)
    found = analysis.sobol_indices(wavy(), weight=laws)
    assert found.variance == pytest.approx(masses @ (y - mean) ** 2, rel=1e-3)


@pytest.mark.parametrize("std", [1e-3, 1e-6, 1e-8])
def test_narrow_distributions_follow_the_gradient(std):
    point = np.array([0.3, 1.1])
    steps = 1e-4 * np.eye(2)
    slopes = (wavy().predict(point + steps) - wavy().predict(point - steps)) / 2e-4
    laws = [stats.norm(x, std) for x in point]
    found = analysis.sobol_indices(wavy(), weight=laws)
    assert_allclose(found.first, slopes**2 / np.sum(slopes**2), atol=2e-3)
    assert analysis.propagate(wavy(), laws).std == pytest.approx(std * np.hypot(*slopes), rel=2e-3)


@quietly
def test_joint_distributions_are_whole():
    covariance = [[4, 1], [1, 2]]
    for law in stats.multivariate_normal([5, 1], covariance), stats.multivariate_t([5, 1], df=5):
        assert analysis.integral(plane(), weight=law)[0] == pytest.approx(7, abs=2e-3)
    estimate = stats.gaussian_kde([5.0, 6.0, 10.0])
    assert analysis.integral(plane(), weight=[estimate, OTHER])[0] == pytest.approx(9, abs=2e-3)


@quietly
def test_robust_setting_counts_the_tail():
    law = stats.lognorm(1.0)
    found = em.sequential.robust_setting(plane(), None, {0: law}, target=3.0)
    assert found.x[0] == pytest.approx((3 - law.mean()) / 2, abs=2e-3)
    assert found.loss == pytest.approx(law.var(), rel=5e-3)


@pytest.mark.parametrize("function", [analysis.sobol_indices, analysis.effects, analysis.integral])
def test_one_warning_says_what_is_wrong(function):
    wide = [stats.norm(1, 5), None]
    assert not said(lambda: function(plane(), weight=[OTHER, OTHER]))
    (message,) = said(lambda: function(plane(), weight=wide))
    assert "of the probability lies well beyond the runs" in message
    (message,) = said(lambda: function(plane(), [(-4, 6), (-9, 9)], weight=wide))
    assert "cuts off 32%" in message
    assert "beyond the runs" in message
    (message,) = said(lambda: function(plane(), weight=[stats.cauchy(1, 0.01), None]))
    assert "no finite" in message


def test_a_region_still_cuts():
    with pytest.warns(em.EmulantWarning, match="cuts off 50%"):
        mean = analysis.integral(plane(), [(0, 9), (-1, 1)], weight={0: stats.norm()})[0]
    assert mean == pytest.approx(stats.halfnorm.mean())


def test_a_criterion_warns_once_in_a_search():
    criterion = em.criteria.IMSE(em.Gaussian(2.0), weight=[stats.norm(0, 0.2), None])
    (message,) = said(lambda: em.design.optimal(4, 2, criterion, effort=0.05))
    assert "cuts off 50%" in message


def test_a_correlation_of_limited_reach_cuts_the_weight_and_says_so():
    model = em.Kriging("cubic").fit(X, np.sin(X[:, 0]) + X[:, 1])
    (message,) = said(lambda: analysis.sobol_indices(model, weight=stats.norm(1, 1e4)))
    assert "correlation is not valid" in message
