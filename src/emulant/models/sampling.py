"""Conditional simulation."""

import numpy as np

from emulant import _memory
from emulant._core.dense import product
from emulant._core.updates import semidefinite_root
from emulant._typing import Array
from emulant.models.posterior import Posterior


def draw(
    posterior: Posterior, X: Array, count: int, noise: float, rng: np.random.Generator
) -> Array:
    """Return `count` draws of the response at X, one a row."""
    m = len(X)
    _memory.require(
        m * (m + 3.0 * count), f"Drawing {count} samples at {m} points", "Ask for fewer."
    )
    mean, covariance = posterior.covariance(X)
    # Pivots below this are rounding error, and dividing by them would magnify it.
    rounding = 16 * np.finfo(float).eps * (m + posterior.problem.n) ** 0.5
    scale = max(posterior.sigma2, covariance.diagonal().max())
    root, order = semidefinite_root(covariance, rounding * scale)
    draws = np.empty((count, m))
    draws[:, order] = product(rng.standard_normal((count, len(root))), root)
    draws += mean
    if noise:
        draws += rng.normal(0.0, noise**0.5, draws.shape)
    return draws
