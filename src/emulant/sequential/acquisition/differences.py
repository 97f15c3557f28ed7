"""What a run at a point is worth, on a logarithmic scale."""

import math
from collections.abc import Callable

import numpy as np

from emulant._typing import Array
from emulant.regions import Region
from emulant.regions.descent import Function
from emulant.regions.extremes import peaks

Score = Callable[[Array], Array]

# A standardised value is cut to this size, so that its square is finite.
_LARGEST_Z = 1e100
# Beyond this -z, the bracket of the expected improvement cancels, and its series is exact enough.
_SERIES_FROM = 300
# The step of a central difference in the unit cube: about the cube root of the rounding error.
_STEP = 1e-5
# The most steps of each climb to a peak. The score only guides a choice, so it need not converge.
_CLIMB_STEPS = 40


def log_expected_improvement(gain: Array, std: Array) -> Array:
    """Return log E max(gain + std Z, 0), which keeps its digits however negative gain / std is.

    With z = gain / std it is std (phi(z) + z Phi(z)). Below 0 the bracket is phi(z) times
    1 - |z| Phi(z) / phi(z), and that tends to 1 / z^2 (Ament et al. 2023).
    """
    from scipy.special import erfcx, ndtr

    z = np.clip(gain / std, -_LARGEST_Z, _LARGEST_Z)
    log_density = -0.5 * z * z - 0.5 * math.log(2 * math.pi)
    t = np.maximum(-z, 0.0)
    # Every branch is computed everywhere, and the maxima keep the unused ones finite.
    t_squared = np.maximum(t, 2.0) ** 2
    series = (1 - 3 / t_squared) / t_squared
    direct = 1 - t * math.sqrt(math.pi / 2) * erfcx(t / math.sqrt(2))
    bracket = np.where(t < _SERIES_FROM, direct, series)
    upper = np.log(np.maximum(np.exp(log_density) + z * ndtr(z), 1e-300))
    return np.log(std) + np.where(z > 0, upper, log_density + np.log(bracket))


def log_contour_variance(gap: Array, std: Array) -> Array:
    """Return the log of the variance, weighted by how plausibly the response is on the contour.

    This is the targeted error of Picheny et al. (2010), with the window set by the variance.
    """
    return 2 * np.log(std) - 0.5 * np.clip(gap / std, -_LARGEST_Z, _LARGEST_Z) ** 2


def with_slopes(score: Score, region: Region) -> Function:
    """Return a function that also gives gradients, by central differences inside the box."""
    box = region.box
    steps = _STEP * np.eye(region.d)

    def function(X: Array) -> tuple[Array, Array]:
        U = box._to_unit(X)[:, None]
        above = (U + steps).clip(0, 1)
        below = (U - steps).clip(0, 1)
        points = box._from_unit(np.hstack([U, above, below]).reshape(-1, box.d))
        values = score(points).reshape(len(X), -1)
        rises = values[:, 1 : box.d + 1] - values[:, box.d + 1 :]
        return values[:, 0], rises / np.einsum("ikk->ik", above - below) / box._stretch(X)

    return function


def ranked(score: Score, region: Region, points: Array, count: int = 12) -> Array:
    """Return the points and the peaks that are reached from the best of them, best first."""
    values = score(points)
    tops, heights = peaks(with_slopes(score, region), region, points, values, count, _CLIMB_STEPS)
    return np.vstack([tops, points])[np.argsort(-np.append(heights, values), kind="stable")]
