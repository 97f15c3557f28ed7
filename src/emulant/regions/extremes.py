"""The largest value of a function on a region."""

import numpy as np

from emulant._typing import Array
from emulant.regions.base import Region
from emulant.regions.descent import Function, descend
from emulant.regions.discrete import Candidates, distinct_rows
from emulant.regions.mixed import has_levels
from emulant.regions.moves import level_moves

# A step among levels tries tens of points, so only this many of the highest ends take any.
_LEVEL_CLIMBERS = 32


def with_boundary(region: Region, m: int) -> Array:
    """Return about m points of the region, many of them on its faces and corners."""
    points = region._spread(m)
    if region.size <= m or isinstance(region, Candidates):
        return points
    U = region.box._to_unit(points)
    half = len(points) // 2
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


def _climb(
    function: Function, region: Region, X: Array, heights: Array, steps: int
) -> tuple[Array, Array]:
    """Return the ends of ascents from some points, and their values."""

    def negative(X: Array) -> tuple[Array, Array]:
        value, gradient = function(X)
        return -value, -gradient

    if has_levels(region) and region.is_discrete:
        return X, heights
    climbed = region._snap(descend(negative, X, region, steps)[0])
    reached = function(climbed)[0]
    is_higher = reached > heights
    return np.where(is_higher[:, None], climbed, X), np.where(is_higher, reached, heights)


def _climb_levels(
    function: Function, region: Region, X: Array, heights: Array, steps: int
) -> tuple[Array, Array]:
    """Change the highest points' levels one at a time while that gains, and then ascend again."""
    X = X.copy()
    heights = heights.copy()
    rows = np.argsort(-heights, kind="stable")[:_LEVEL_CLIMBERS]
    has_moved = np.zeros(len(X), dtype=bool)
    for _ in range(steps):
        moves = level_moves(region, X[rows])
        if moves.size == 0:
            break
        values = function(moves.reshape(-1, region.d))[0].reshape(len(rows), -1)
        gains = np.flatnonzero(values.max(axis=1) > heights[rows])
        best = values[gains].argmax(axis=1)
        rows = rows[gains]
        X[rows] = moves[gains, best]
        heights[rows] = values[gains, best]
        has_moved[rows] = True
    if has_moved.any():
        X[has_moved], heights[has_moved] = _climb(
            function, region, X[has_moved], heights[has_moved], steps
        )
    return X, heights


def peaks(
    function: Function, region: Region, points: Array, values: Array, count: int, steps: int = 60
) -> tuple[Array, Array]:
    """Climb from the best few of some points. Return the ends and their values, best first."""
    best = np.argsort(-values, kind="stable")[:count]
    ends = points[best]
    heights = values[best]
    if region.size > len(points) and not isinstance(region, Candidates):
        ends, heights = _climb(function, region, ends, heights, steps)
        if has_levels(region):
            ends, heights = _climb_levels(function, region, ends, heights, steps)
    order = np.argsort(-heights, kind="stable")
    return ends[order], heights[order]
