"""The peaks of a score that has no gradient of its own."""

from collections.abc import Callable

import numpy as np

from emulant._typing import Array
from emulant.regions import Region
from emulant.regions.descent import Function
from emulant.regions.extremes import peaks

# The step of a central difference in the unit cube: about the cube root of the rounding error.
_STEP = 1e-5
# The most steps of each climb to a peak. The score only guides a choice, so it need not converge.
_CLIMB_STEPS = 40


def _with_slopes(score: Callable[[Array], Array], region: Region) -> Function:
    """Return a function that also gives gradients, by central differences inside the box.

    That in a categorical input is zero.
    """
    box = region.box
    is_ordered = ~region._is_categorical
    steps = _STEP * np.eye(region.d)[is_ordered]

    def function(X: Array) -> tuple[Array, Array]:
        U = box._to_unit(X)[:, None]
        above = (U + steps).clip(0, 1)
        below = (U - steps).clip(0, 1)
        points = box._from_unit(np.hstack([U, above, below]).reshape(-1, box.d))
        # Labels must come back from the unit cube as whole numbers.
        points[:, ~is_ordered] = points[:, ~is_ordered].round()
        values = score(points).reshape(len(X), -1)
        rises = values[:, 1 : len(steps) + 1] - values[:, len(steps) + 1 :]
        gradients = np.zeros(X.shape)
        gradients[:, is_ordered] = rises / (above - below).sum(axis=2)
        return values[:, 0], gradients / box._stretch(X)

    return function


def ranked(
    score: Callable[[Array], Array], region: Region, points: Array, count: int = 12
) -> Array:
    """Return the points and the peaks that are reached from the best of them, best first."""
    values = score(points)
    tops, heights = peaks(_with_slopes(score, region), region, points, values, count, _CLIMB_STEPS)
    return np.vstack([tops, points])[np.argsort(-np.append(heights, values), kind="stable")]
