"""Weighted sums of a correlation over many points, a block at a time."""

import numpy as np

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.numerics.cholesky import product
from emulant._typing import Array

# Points taken at a time, which keeps a block of correlations to a few megabytes.
_BLOCK = 512


def sample_means(kernel: Kernel, sites: Sites, points: Array, weights: Array) -> Array:
    """Return the weighted sum of each site's correlations with some points."""
    total = np.zeros(len(sites))
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        total += product(weights[None, rows], kernel.matrix(Sites(points[rows]), sites))[0]
    return total


def sample_double_mean(kernel: Kernel, points: Array, weights: Array) -> float:
    """Return the weighted sum of the correlations of all pairs of some points."""
    total = 0.0
    for start in range(0, len(points), _BLOCK):
        rows = slice(start, start + _BLOCK)
        R = kernel.matrix(Sites(points[rows]), Sites(points[start:]))
        terms = product(weights[None, rows], R)[0] * weights[start:]
        # A pair with a later block stands for its mirror image too.
        total += float(terms.sum() + terms[_BLOCK:].sum())
    return total
