"""Design criteria: point by point for any process, and in closed form for the Gaussian family."""

import numpy as np
from scipy.special import betainc, erf
from scipy.stats import beta

from tests.helpers import differences
from tests.reference.correlations import matrix
from tests.reference.derivatives import blocks
from tests.reference.kriging import basis


def _covariances(c, X, points):
    if c.gradients:
        return blocks(c.correlation, X, points)[:, :: X.shape[1] + 1]
    return matrix(c.correlation, X, points)


def bordered(c, X):
    """Return [[R + noise, F], [F', 0]] for the assumptions of the criterion c."""
    (n, d), F = X.shape, basis(c.trend, X)
    R, noise = matrix(c.correlation, X), np.full(n, c.noise)
    if c.gradients:
        slopes = differences(lambda Z: basis(c.trend, Z), X, 0.5).transpose(0, 2, 1)
        F = np.concatenate([F[:, None], slopes], axis=1).reshape(n * (d + 1), -1)
        R = blocks(c.correlation, X)
        noise = np.tile(np.r_[c.noise, np.full(d, c.gradient_noise)], n)
    return np.block([[R + np.diag(noise), F], [F.T, np.zeros((F.shape[1],) * 2)]])


def variances(c, X, points):
    B = np.vstack([_covariances(c, X, points), basis(c.trend, points).T])
    return 1 - (B * np.linalg.solve(bordered(c, X), B)).sum(axis=0)


def explained_mean(c, X, points, weights):
    m = np.vstack([_covariances(c, X, points), basis(c.trend, points).T]) @ weights
    return m @ np.linalg.solve(bordered(c, X), m)


def entropy(c, X):
    return np.linalg.slogdet(bordered(c, X))[1]


def rule(lower, upper, breaks, nodes=40):
    """Return a rule that averages over [lower, upper], crowded toward each break."""
    edges = np.unique(np.clip(np.r_[lower, upper, np.ravel(breaks)], lower, upper))
    t, w = np.polynomial.legendre.leggauss(nodes)
    t, lengths = (t + 1) / 2, np.diff(edges)[:, None]
    x, w = edges[:-1, None] + lengths * betainc(4, 4, t), lengths * w / 2 * beta.pdf(t, 4, 4)
    return x.ravel(), w.ravel() / (upper - lower)


def tensor(rules):
    points = np.stack(np.meshgrid(*(x for x, _ in rules), indexing="ij"), axis=-1)
    weights = np.prod(np.meshgrid(*(w for _, w in rules), indexing="ij"), axis=0)
    return points.reshape(-1, len(rules)), weights.ravel()


def gaussian_imse(theta, X, lower, upper):
    """Return Sacks (13) and its gradient, for one theta and a constant trend on a cube."""
    n, length, root = len(X), upper - lower, np.sqrt(theta)
    H, middle = X.T[:, :, None] - X.T[:, None], (X.T[:, :, None] + X.T[:, None]) / 2
    squares = (H * H).sum(axis=0)
    a, b = np.sqrt(2) * root * (lower - middle), np.sqrt(2) * root * (upper - middle)
    pair = np.sqrt(np.pi / 8) / (root * length) * (erf(b) - erf(a))
    pair_slope = (np.exp(-a * a) - np.exp(-b * b)) / (2 * length * pair) - theta * H
    a, b = root * (lower - X), root * (upper - X)
    single = np.sqrt(np.pi) / (2 * root * length) * (erf(b) - erf(a))
    single_slope = (np.exp(-a * a) - np.exp(-b * b)) / (length * single)

    A, M = np.ones((2, n + 1, n + 1))
    A[:n, :n], A[n, n] = np.exp(-theta * squares), 0.0
    M[:n, :n] = np.exp(-theta / 2 * squares) * pair.prod(axis=0)
    M[n, :n] = M[:n, n] = single.prod(axis=1)
    K = np.linalg.inv(A)
    KM = K * M
    gradient = -4 * theta * np.einsum("ij,kij->ik", ((K @ M @ K) * A)[:n, :n], H)
    gradient -= 2 * np.einsum("ij,kij->ik", KM[:n, :n], pair_slope)
    return 1 - KM.sum(), gradient - 2 * KM[:n, n, None] * single_slope
