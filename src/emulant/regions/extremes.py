"""The largest value of a function on a region."""

import numpy as np

from emulant._typing import Array
from emulant.regions.base import Region
from emulant.regions.descent import Function, descend
from emulant.regions.discrete import Candidates, distinct_rows


def with_boundary(region: Region, m: int) -> Array:
    """Return about m points of the region, many of them on its faces and corners."""
    points = region._spread(m)
    if region.size <= m or isinstance(region, Candidates):
        return points
    U, half = region.box._to_unit(points), len(points) // 2
    centre = U.mean(axis=0)
    sides = np.where(region._is_categorical, U, centre < U)
    corners = np.unique(sides[: m // 4], axis=0, return_index=True)[1]
    faces = centre + 1.3 * (U[:half] - centre)
    far = U[corners] + 2 * np.sign(U[corners] - centre)
    # Labels have no order, so none is further out than another.
    faces = np.where(region._is_categorical, U[:half], faces)
    far = np.where(region._is_categorical, U[corners], far)
    moved = np.vstack([region._repair(U[:half], faces), region._repair(U[corners], far)])
    return distinct_rows(np.vstack([points[half:], moved]))


def peaks(
    function: Function, region: Region, points: Array, values: Array, count: int, steps: int = 60
) -> tuple[Array, Array]:
    """Climb from the best few of some points. Return the ends and their values, best first."""
    best = np.argsort(-values, kind="stable")[:count]
    ends, heights = points[best], values[best]
    if region.size > len(points) and not isinstance(region, Candidates):

        def negative(X: Array) -> tuple[Array, Array]:
            value, gradient = function(X)
            return -value, -gradient

        climbed = region._snap(descend(negative, ends, region, steps)[0])
        reached = function(climbed)[0]
        ends = np.where((reached > heights)[:, None], climbed, ends)
        heights = np.where(reached > heights, reached, heights)
    order = np.argsort(-heights, kind="stable")
    return ends[order], heights[order]
