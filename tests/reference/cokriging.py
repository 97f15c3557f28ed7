"""Kennedy and O'Hagan's (2000) model of several fidelities, as one dense Gaussian process."""

import numpy as np

from tests.reference import correlations


def posterior(levels, points):
    """Return the mean and covariance of every level at the points, level by level.

    Each level has X, y, rho, and the correlation, sigma2 and noise of its own term. That term's
    trend is a constant plus a multiple of the lower level's mean, which is the doubt about rho.
    """
    count = len(levels)
    # Level t is the sum over the terms s of weights[t, s] times term s.
    weights = np.eye(count)
    for t in range(1, count):
        weights[t] += levels[t].rho * weights[t - 1]
    X = np.vstack([*(level.X for level in levels), *[points] * count])
    sizes = [len(level.X) for level in levels] + [len(points)] * count
    W = weights[np.repeat(np.tile(np.arange(count), 2), sizes)]
    K = sum(
        level.sigma2 * np.outer(W[:, s], W[:, s]) * correlations.matrix(level.correlation, X)
        for s, level in enumerate(levels)
    )
    lower_means = [posterior(levels[:s], X)[0][-len(X) :] * W[:, s] for s in range(1, count)]
    F = np.column_stack([W, *lower_means])
    y = np.concatenate([level.y for level in levels])
    n = len(y)
    noise = np.repeat([level.noise for level in levels], sizes[:count])
    corner = np.zeros((F.shape[1], F.shape[1]))
    system = np.block([[K[:n, :n] + np.diag(noise), F[:n]], [F[:n].T, corner]])
    cross = np.hstack([K[n:, :n], F[n:]])
    solved = np.linalg.solve(system, cross.T).T
    return solved[:, :n] @ y, K[n:, n:] - solved @ cross.T
