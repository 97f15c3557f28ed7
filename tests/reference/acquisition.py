"""Acquisitions from their definitions, for one point and away from the far tails."""

import numpy as np
from scipy import stats


def expected_improvement(best, mean, std):
    """Jones, Schonlau and Welch (1998) (15)."""
    z = (best - mean) / std
    return (best - mean) * stats.norm.cdf(z) + std * stats.norm.pdf(z)


def cells(front, reference):
    """Return the edges of the grid that a front draws, and which cells no point of it dominates."""
    edges = [
        np.append(-np.inf, np.unique([*own.clip(max=end), end]))
        for own, end in zip(front.T, reference, strict=True)
    ]
    corners = np.stack(np.meshgrid(*[own[:-1] for own in edges], indexing="ij"), axis=-1)
    return edges, ~(front <= corners[..., None, :]).all(axis=-1).any(axis=-1)


def expected_hypervolume_improvement(front, reference, means, stds):
    """Return the integral of P(Y <= y) over what the front leaves, cell by cell."""
    edges, is_free = cells(front, reference)
    total = is_free.astype(float)
    for own, mean, std in zip(edges, means, stds, strict=True):
        sides = np.diff(expected_improvement(own[1:], mean, std), prepend=0.0)
        total = np.tensordot(sides, total, 1)
    return float(total)
