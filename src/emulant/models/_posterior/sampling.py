"""Draws from a normal distribution whose covariance may be singular."""

import numpy as np

from emulant import _memory
from emulant._core.numerics.cholesky import product
from emulant._core.numerics.cholesky_updates import semidefinite_root
from emulant._typing import Array

# A pivot under this many roundings, times the root of the rows that were summed, is noise.
_PIVOT_FLOOR = 4 * float(np.finfo(float).eps)


def require_room_for_draws(count: int, m: int) -> None:
    """Refuse more draws at m points than memory holds."""
    _memory.require(
        m * (m + 3.0 * count), f"Drawing {count} samples at {m} points", "Ask for fewer."
    )


def draw(
    covariance: Array,
    noise: Array | float,
    count: int,
    rng: np.random.Generator,
    prior_variance: float,
    rows: int,
) -> Array:
    """Return draws of mean zero, one per row, with independent noise added. `covariance` is lost.

    It was found by conditioning `prior_variance` on so many `rows`, which sets its rounding error.
    """
    m = len(covariance)
    variance = covariance.diagonal().copy()
    # Rounding error is in proportion to this, and dividing by smaller pivots would magnify it.
    scale = np.sqrt(np.maximum(variance, prior_variance))
    covariance /= scale
    covariance /= scale[:, None]
    root, order = semidefinite_root(covariance, _PIVOT_FLOOR * (m + rows) ** 0.5)
    root *= scale[order]
    # What the pivots leave of each variance is added independently.
    variance[order] -= np.einsum("ij,ij->j", root, root)
    draws = np.empty((count, m))
    draws[:, order] = product(rng.standard_normal((count, len(root))), root)
    draws += rng.normal(0.0, np.sqrt(np.maximum(variance, 0.0) + noise), draws.shape)
    return draws


def random_scales(scales: Array, chances: Array, count: int, rng: np.random.Generator) -> Array:
    """Return random scales. Each comes up as nearly as can be its share of the times."""
    shares = (rng.permutation(count) + rng.random()) / count
    return scales[np.searchsorted(np.cumsum(chances)[:-1], shares)]
