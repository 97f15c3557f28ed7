"""Linked levels at fixed parameters, against one dense Gaussian process."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import emulant as em
from emulant.models import Quantity
from emulant.models._data.links import Link
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.parameters import Parameters
from emulant.models._posterior.fidelities import FidelityPosterior, Level
from emulant.models._posterior.linked import LinkedPosterior, LinkParameters
from emulant.models._posterior.lower_level import LowerLevel
from emulant.models._posterior.transformed import modelled_part
from tests.helpers import differences, runs
from tests.reference import cokriging

POINTS = np.random.default_rng(9).random((5, 2))
LOWEST = em.Kriging(em.Matern([3.0, 2.0]), sigma2=1.5, noise=1e-4)


def linked(below, X, y, link=Link.LINEAR, sigma2=0.05):
    data = PreparedRuns(below.runs.like(X, y), em.AutoKriging()._plan().settings)
    theta = [1.0, 2.0, 0.0 if link is Link.LINEAR else 0.4]
    parameters = Parameters(em.Matern(theta), 1e-6, 0.0, sigma2)
    return LinkedPosterior(data, below, LinkParameters(link, parameters, 0.0))


def lowest():
    return LOWEST.fit(*runs(14, 2))._posterior(None)


def twin(posterior):
    """Describe a level to the reference."""
    X, y = posterior.runs.X, posterior.runs.y
    if not isinstance(posterior, LinkedPosterior):
        return SimpleNamespace(X=X, y=y, correlation=LOWEST.correlation, sigma2=1.5, noise=1e-4)
    own = {"correlation": em.Matern([1.0, 2.0]), "sigma2": 0.05, "noise": 5e-8}
    return SimpleNamespace(X=X, y=y, rho=posterior.slopes[0], **own)


def test_three_levels_that_share_no_points_are_cokriging():
    chain = [lowest()]
    for seed, count in ((1, 9), (2, 6)):
        X, y = runs(count, 2, seed)
        chain.append(linked(chain[-1], X, (1 + seed) * y + X[:, 0]))
    whole = FidelityPosterior([Level(t, own, t - 1 if t else None) for t, own in enumerate(chain)])
    mean, covariance = cokriging.posterior([twin(own) for own in chain], POINTS)
    assert_allclose(whole.joint_covariance(POINTS)[0], covariance, atol=1e-8)
    of_top = covariance[-5:, -5:]
    assert_allclose(whole.moments(POINTS), [mean[-5:], of_top.diagonal() ** 0.5], rtol=1e-6)
    assert_allclose(whole.covariance(POINTS)[1], of_top, atol=1e-8)
    weights = np.array([0.5, -1.0, 2.0, 0.1, 1.0])
    assert whole.sum_variance(POINTS, weights) == pytest.approx(weights @ of_top @ weights)


@pytest.mark.parametrize("link", [Link.LINEAR, Link.NONLINEAR])
def test_runs_are_interpolated_and_gradients_match_differences(link):
    X, y = runs(10, 2, seed=1)
    posterior = linked(lowest(), X, y + y**2 / 3, link)
    mean, std = posterior.moments(X)
    assert_allclose(mean, posterior.runs.y, atol=1e-4)
    assert std.max() < 1e-3
    of_mean, of_std = posterior.gradients(POINTS, std=True)
    assert_allclose(of_mean, differences(posterior.mean, POINTS), rtol=1e-5)
    assert_allclose(of_std, differences(lambda near: posterior.moments(near)[1], POINTS), rtol=1e-4)


def test_leaving_out_is_the_posterior_of_the_other_runs():
    X, y = runs(10, 2, seed=1)
    posterior = linked(lowest(), X, 2 * y + X[:, 0])
    without = twin(posterior)
    without.X = X[1:]
    without.y = without.y[1:]
    mean, covariance = cokriging.posterior([twin(lowest()), without], X[:1])
    found = posterior.leave_one_out(Quantity.RESPONSE)
    assert_allclose([found.mean[0], found.std[0] ** 2], [mean[-1], covariance[-1, -1]], rtol=1e-6)


@pytest.mark.parametrize("model", [LOWEST, em.AutoKriging("linear")])
def test_the_quick_covariances_are_the_posteriors_own(model):
    X, y = runs(40, 2)
    below = modelled_part(model.fit(X, np.abs(y))._posterior(None))
    sites = runs(7, 2, seed=3)[0]
    lower = LowerLevel(below, sites)
    expected = below.covariance(np.vstack([POINTS, sites]), Quantity.PROCESS)[1][:5, 5:]
    assert_allclose(lower.covariances(POINTS), expected, atol=1e-10)
    assert_allclose(lower.covariance_sum(POINTS, sites[:, 0]), expected @ sites[:, 0], atol=1e-10)
