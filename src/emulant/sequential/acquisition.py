"""What a run at a point is worth, on a logarithmic scale."""

import math
from collections.abc import Callable

import numpy as np

from emulant._typing import Array
from emulant.regions import Region
from emulant.regions.descent import Function
from emulant.regions.extremes import peaks

Score = Callable[[Array], Array]


def log_expected_improvement(gain: Array, std: Array) -> Array:
    """Return log E max(gain + std Z, 0), which keeps its digits however negative gain / std is.

    With z = gain / std it is std (phi(z) + z Phi(z)). Below 0 the bracket is phi(z) times
    1 - |z| Phi(z) / phi(z), and that tends to 1 / z^2 (Ament et al. 2023).
    """
    from scipy.special import erfcx, ndtr

    z = np.clip(gain / std, -1e100, 1e100)
    log_density, t = -0.5 * z * z - 0.5 * math.log(2 * math.pi), np.maximum(-z, 0.0)
    series = (1 - 3 / np.maximum(t, 2.0) ** 2) / np.maximum(t, 2.0) ** 2
    bracket = np.where(t < 300, 1 - t * math.sqrt(math.pi / 2) * erfcx(t / math.sqrt(2)), series)
    upper = np.log(np.maximum(np.exp(log_density) + z * ndtr(z), 1e-300))
    return np.log(std) + np.where(z > 0, upper, log_density + np.log(bracket))


def log_contour_variance(gap: Array, std: Array) -> Array:
    """Return the log of the variance, weighted by how plausibly the response is on the contour.

    This is the targeted error of Picheny et al. (2010), with the window set by the variance.
    """
    return 2 * np.log(std) - 0.5 * np.clip(gap / std, -1e100, 1e100) ** 2


def with_slopes(score: Score, region: Region) -> Function:
    """Return a function that also gives gradients, by central differences inside the box."""
    box, eye = region.box, 1e-5 * np.eye(region.d)

    def function(X: Array) -> tuple[Array, Array]:
        U = box._to_unit(X)[:, None]
        above, below = (U + eye).clip(0, 1), (U - eye).clip(0, 1)
        values = score(box._from_unit(np.hstack([U, above, below]).reshape(-1, box.d))).reshape(
            len(X), -1
        )
        rises = values[:, 1 : box.d + 1] - values[:, box.d + 1 :]
        return values[:, 0], rises / np.einsum("ikk->ik", above - below) / box._stretch(X)

    return function


def ranked(score: Score, region: Region, points: Array, count: int = 12) -> Array:
    """Return the points and the peaks that are reached from the best of them, best first."""
    values = score(points)
    tops, heights = peaks(with_slopes(score, region), region, points, values, count, 40)
    return np.vstack([tops, points])[np.argsort(-np.append(heights, values), kind="stable")]
