"""The maximin order of designs (Morris, Mitchell and Ylvisaker 1993, Section 2)."""

import numpy as np

from emulant._typing import Array
from emulant.criteria.geometric import min_distance


def separation(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return the least distance from a new run to another run, and how often it occurs."""
    from scipy.spatial.distance import cdist

    least, index = min_distance(U, None, metric, return_index=True)
    if len(fixed):
        gaps = cdist(U, fixed, metric)  # type: ignore[call-overload]
        closest = min(least, float(gaps.min()))
        tied = closest * (1 + 1e-6)
        index = index * (least <= tied) + int(np.sum(gaps <= tied))
        least = closest
    return max(least, 1e-12), index


def maximin_cost(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return what orders designs by their separation, and then by their closest pairs."""
    least, index = separation(U, fixed, metric)
    return -float(f"{least:.6e}"), index
