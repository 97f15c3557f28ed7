"""Conditional simulation."""

import numpy as np

from emulant import _memory
from emulant._core.numerics.cholesky import product
from emulant._core.numerics.cholesky_updates import semidefinite_root
from emulant._typing import Array
from emulant.models._posterior.gaussian import Estimates

_EPS = float(np.finfo(float).eps)


def draw(
    posterior: Estimates, X: Array, count: int, noise: float, rng: np.random.Generator
) -> Array:
    """Return `count` draws of the response at X, one a row."""
    m = len(X)
    _memory.require(
        m * (m + 3.0 * count), f"Drawing {count} samples at {m} points", "Ask for fewer."
    )
    mean, covariance = posterior.covariance(X)
    variance = covariance.diagonal().copy()
    # Rounding error is in proportion to this, and dividing by smaller pivots would magnify it.
    scale = np.sqrt(np.maximum(variance, posterior.spread))
    covariance /= scale
    covariance /= scale[:, None]
    root, order = semidefinite_root(covariance, 4 * _EPS * (m + posterior.problem.n) ** 0.5)
    root *= scale[order]
    # What the pivots leave of each variance is added independently.
    variance[order] -= np.einsum("ij,ij->j", root, root)
    draws = np.empty((count, m))
    draws[:, order] = product(rng.standard_normal((count, len(root))), root)
    draws += mean
    draws += rng.normal(0.0, np.sqrt(np.maximum(variance, 0.0) + noise), draws.shape)
    return draws
