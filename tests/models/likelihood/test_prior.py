"""A Gaussian prior on beta, from O'Hagan's comment on Sacks et al. (1989)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import emulant as em
from tests.families import FAMILIES
from tests.helpers import runs
from tests.reference.kriging import basis

MATERN = FAMILIES["matern52"]
X, Y = runs(15)
POINTS = runs(6, seed=1)[0]
MEAN = np.array([1.0, -1.0, 0.5, 0.0])
ROOT = np.random.default_rng(0).normal(0, 0.5, (4, 4))


@pytest.mark.parametrize("n", [2, 15])
@pytest.mark.parametrize("sigma2", [None, 0.7])
@pytest.mark.parametrize("B", [ROOT @ ROOT.T, np.diag([2.0, 0.0, 0.1, 0.0])])
def test_equals_the_process_with_the_trend_in_its_covariance(B, sigma2, n):
    sites, y = X[:n], 3 * Y[:n]
    model = em.Kriging(MATERN, "linear", sigma2=sigma2, beta_prior=(MEAN, B)).fit(sites, y)
    both = np.vstack([sites, POINTS])
    F = basis("linear", both)

    def covariance(sigma2):
        return sigma2 * MATERN(both) + F @ B @ F.T

    def density(sigma2):
        return stats.multivariate_normal(F[:n] @ MEAN, covariance(sigma2)[:n, :n]).logpdf(y)

    K = covariance(model.sigma2_)
    weights = np.linalg.solve(K[:n, :n], K[:n, n:]).T
    mean, cov = model.predict(POINTS, return_cov=True)
    assert_allclose(mean, F[n:] @ MEAN + weights @ (y - F[:n] @ MEAN), atol=1e-8)
    assert_allclose(cov, K[n:, n:] - weights @ K[:n, n:], atol=1e-8)
    assert model.log_likelihood_ == pytest.approx(density(model.sigma2_), abs=1e-7)
    assert sigma2 or all(
        density(model.sigma2_ * s) < model.log_likelihood_ + 1e-6 for s in (0.97, 1.03)
    )


def test_ohagans_posterior_mean():
    B, F, inverse = ROOT @ ROOT.T, basis("linear", X), np.linalg.inv(MATERN(X))
    precision = 0.7 * np.linalg.inv(B)
    expected = np.linalg.solve(F.T @ inverse @ F + precision, F.T @ inverse @ Y + precision @ MEAN)
    model = em.Kriging(MATERN, "linear", sigma2=0.7, beta_prior=(MEAN, B)).fit(X, Y)
    assert_allclose(model.beta_, expected)


@pytest.mark.parametrize(("variance", "limit"), [(1e10, {"method": "reml"}), (0.0, {"beta": MEAN})])
def test_vague_and_certain_priors_are_the_two_classical_models(variance, limit):
    model = em.Kriging("matern32", "linear", beta_prior=(MEAN, variance)).fit(X, Y)
    expected = em.Kriging("matern32", "linear", **limit).fit(X, Y)
    assert_allclose(model.predict(POINTS, True), expected.predict(POINTS, True), atol=2e-3)
    assert_allclose(
        model.predict_gradient(POINTS, True), expected.predict_gradient(POINTS, True), atol=0.02
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"beta_prior": 1.0}, r"\(mean, covariance\)"),
        ({"beta_prior": ([0, 0], 1)}, "4 terms"),
        ({"beta_prior": (0, -1)}, "semi-definite"),
        ({"beta_prior": (0, 2 - np.eye(4))}, "semi-definite"),
        ({"beta_prior": (0, ROOT)}, "symmetric"),
        ({"beta_prior": (0, 1), "beta": MEAN}, "not both"),
        ({"beta_prior": (0, 1), "method": "loo"}, "give sigma2"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(em.InputError, match=message):
        em.Kriging(trend="linear", **arguments).fit(X, Y)
