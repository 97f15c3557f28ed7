"""Pareto fronts, and the boxes of what they leave undominated. Every objective is minimised."""

from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices

# The boxes multiply with the objectives. Beyond these numbers a step aims at one part of the front.
_MOST_OBJECTIVES = 4
_MOST_BOXES = 1500
# The reference point lies this share of the front's extent beyond its worst values.
_MARGIN = 0.25
# A front of a few points may be a small part of the true one, so the extent is at least this share
# of the distance from the best values to those at this quantile of the runs.
_LEAST_EXTENT = 0.5
_QUANTILE = 0.9


@dataclass(frozen=True)
class Boxes:
    """Disjoint boxes of objective values, one a row."""

    lower: Array
    upper: Array


def non_dominated(Y: Array) -> Indices:
    """Return the rows that no other row beats, in order of the first objective."""
    left = np.lexsort(Y.T[::-1])
    kept = []
    while left.size:
        first = left[0]
        kept.append(first)
        rest = Y[left[1:]]
        left = left[1:][(rest < Y[first]).any(axis=1) | (rest == Y[first]).all(axis=1)]
    return np.array(kept, dtype=np.intp)


def reference_beyond(front: Array, Y: Array) -> Array:
    """Return a point that the whole front dominates, given all the runs Y."""
    best = front.min(axis=0)
    worst = front.max(axis=0)
    extent = np.maximum(
        worst - best, _LEAST_EXTENT * np.abs(np.quantile(Y, _QUANTILE, axis=0) - best)
    )
    return worst + _MARGIN * np.where(extent > 0, extent, np.maximum(np.ptp(Y, axis=0), 1e-12))


def undominated_boxes(front: Array, reference: Array) -> Boxes | None:
    """Return what lies below the reference and is not dominated, unless it takes too many boxes.

    Each point in turn cuts the boxes that reach into what it dominates. Taking the points and the
    cuts in order of the last objective leaves slabs that no later point touches.
    """
    k = len(reference)
    lower = np.full((1, k), -np.inf)
    upper = reference[None]
    for point in front[np.argsort(front[:, -1])]:
        is_cut = (point < upper).all(axis=1)
        lowers = [lower[~is_cut]]
        uppers = [upper[~is_cut]]
        low = lower[is_cut]
        high = upper[is_cut]
        for j in reversed(range(k)):
            has_part_below = low[:, j] < point[j]
            lowers.append(low[has_part_below])
            uppers.append(high[has_part_below])
            uppers[-1][:, j] = point[j]
            low[has_part_below, j] = point[j]
        lower = np.vstack(lowers)
        upper = np.vstack(uppers)
        if len(lower) > _MOST_BOXES:
            return None
    return Boxes(lower, upper)


def chebyshev_box(front: Array, reference: Array, rng: np.random.Generator) -> Boxes:
    """Return the values that beat the whole front under random Chebyshev weights (Knowles 2006)."""
    extent = np.abs(reference - front.min(axis=0))
    # Starting short of the best values leaves room to improve on a front of one point.
    ideal = front.min(axis=0) - _MARGIN * extent
    direction = rng.dirichlet(np.ones(len(reference))) * np.where(extent > 0, extent, 1.0)
    least = ((front - ideal) / direction).max(axis=1).min()
    corner = np.minimum(ideal + least * direction, reference)
    return Boxes(np.full((1, len(reference)), -np.inf), corner[None])


def improving_boxes(front: Array, reference: Array, rng: np.random.Generator) -> Boxes:
    """Return the values that would improve a front of several objectives, or a random part."""
    boxes = undominated_boxes(front, reference) if len(reference) <= _MOST_OBJECTIVES else None
    return boxes or chebyshev_box(front, reference, rng)
