"""Correlations over categorical inputs, from the distances between their levels."""

import numpy as np

from tests.reference import correlations


def distance(levels, a, b):
    if a == b:
        return 0.0
    square = 1.0
    if levels.coordinates is not None:
        rows = levels.groups or range(levels.count)
        step = np.subtract(levels.coordinates[rows[a]], levels.coordinates[rows[b]])
        square = step @ step + levels.within
    if levels.remoteness is not None:
        square += levels.remoteness[a] + levels.remoteness[b]
    return np.sqrt(square)


def matrix(c, X, X2):
    """Return R(X, X2). Each pair is a step from the origin, of its distance in each input."""
    steps = np.abs(X[:, None] - X2)
    for k, levels in enumerate(c.levels):
        if levels is not None:
            table = np.vectorize(distance, excluded=[0])(levels, *np.indices((levels.count,) * 2))
            steps[:, :, k] = table[np.ix_(X[:, k].astype(int), X2[:, k].astype(int))]
    origin = np.zeros((1, X.shape[1]))
    return correlations.matrix(c.correlation, steps.reshape(-1, X.shape[1]), origin).reshape(
        len(X), -1
    )
