"""The kriging equations and the likelihood, on unreduced data and in the user's units."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, solve_triangular

from tests.reference.correlations import matrix
from tests.reference.derivatives import blocks


def basis(trend, X):
    if callable(trend):
        return trend(X)
    groups = [
        [np.ones(len(X))],
        list(X.T),
        [a * b for a, b in combinations(X.T, 2)],
        [a * a for a in X.T],
    ]
    count = [None, "constant", "linear", "interactions", "quadratic"].index(trend)
    return np.reshape([term for group in groups[:count] for term in group], (-1, len(X))).T


@dataclass
class Solution:
    """Generalised least squares under the covariance sigma2 C."""

    L: np.ndarray
    F: np.ndarray  # whitened; no columns if beta was given
    beta: np.ndarray
    alpha: np.ndarray
    sigma2: float
    log_likelihood: float

    def predict(self, r, f, prior):
        """Sacks (7) and (8). `prior` is the new points' correlation matrix, or 1 for variances."""
        z = solve_triangular(self.L, r.T, lower=True, check_finite=False)
        u = f.T[: self.F.shape[1]] - self.F.T @ z
        v = np.linalg.solve(self.F.T @ self.F, u)
        if np.ndim(prior):
            spread = prior - z.T @ z + u.T @ v
        else:
            spread = prior - np.einsum("ij,ij->j", z, z) + np.einsum("ij,ij->j", u, v)
        return f @ self.beta + r @ self.alpha, self.sigma2 * spread


def solve(C, F, y, beta=None, sigma2=None, method="ml"):
    factor = cho_factor(C, lower=True, check_finite=False)
    estimated = F if beta is None else F[:, :0]
    white = solve_triangular(factor[0], estimated, lower=True, check_finite=False)
    if beta is None:
        beta = np.linalg.lstsq(white, solve_triangular(factor[0], y, lower=True))[0]
    residual = y - F @ beta
    alpha = cho_solve(factor, residual, check_finite=False)
    freedom, log_det = len(y), 2 * np.log(factor[0].diagonal()).sum()
    if method == "reml":
        freedom -= white.shape[1]
        log_det += np.linalg.slogdet(white.T @ white)[1]
        log_det -= np.linalg.slogdet(estimated.T @ estimated)[1]
    sigma2 = sigma2 or residual @ alpha / freedom
    value = -0.5 * (freedom * np.log(2 * np.pi * sigma2) + log_det + residual @ alpha / sigma2)
    return Solution(factor[0], white, np.asarray(beta), alpha, sigma2, value)


class Kriging:
    """A model at a given correlation. `nugget` is the noise variance over sigma2."""

    def __init__(self, correlation, X, y, trend="constant", nugget=0.0, **options):
        self.correlation, self.X, self.trend = correlation, X, trend
        C = matrix(correlation, X)
        C[np.diag_indices(len(X))] += nugget
        self.solution = solve(C, basis(trend, X), y, **options)

    def predict(self, X, covariance=False):
        prior = matrix(self.correlation, X) if covariance else 1.0
        r = matrix(self.correlation, X, self.X)
        return self.solution.predict(r, basis(self.trend, X), prior)


class GradientKriging:
    """`Kriging` with derivatives. `nugget` is (n, d + 1), or broadcasts to that."""

    def __init__(self, correlation, X, y, gradients, trend="constant", nugget=0.0, **options):
        self.correlation, self.X, self.trend = correlation, X, trend
        table = np.column_stack([y, gradients])
        self.seen = ~np.isnan(table).ravel()
        C = blocks(correlation, X) + np.diag(np.broadcast_to(nugget, table.shape).ravel())
        # Central differences are exact for a quadratic.
        slopes = [(basis(trend, X + h) - basis(trend, X - h)) / 2 for h in np.eye(X.shape[1])]
        F = np.stack([basis(trend, X), *slopes], axis=1).reshape(table.size, -1)
        seen = self.seen
        self.solution = solve(C[np.ix_(seen, seen)], F[seen], table.ravel()[seen], **options)

    def predict(self, X, covariance=False):
        prior = matrix(self.correlation, X) if covariance else 1.0
        r = blocks(self.correlation, X, self.X)[:: X.shape[1] + 1, self.seen]
        return self.solution.predict(r, basis(self.trend, X), prior)


def gaussian_likelihood(correlation, X, y, nugget):
    """Return the log-likelihood and its gradient in log theta, by matrix products."""
    R = matrix(correlation, X)
    solution = solve(R + nugget * np.eye(len(X)), np.ones((len(X), 1)), y)
    inverse = np.tril(lapack.dpotri(solution.L, lower=True)[0])
    inverse += np.tril(inverse, -1).T
    W = (inverse - np.outer(solution.alpha, solution.alpha) / solution.sigma2) * R
    slopes = W.sum(axis=1) @ X**2 - np.einsum("ik,ik->k", X, W @ X)
    return solution.log_likelihood, correlation.theta * slopes
