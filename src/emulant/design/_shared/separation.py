"""The maximin order of designs (Morris, Mitchell and Ylvisaker 1993, Section 2).

A design's *separation* is the least distance from a new run to another run. The better design has
the larger separation or, if they tie, the fewer *closest pairs*, which are the pairs at it.
"""

import numpy as np

from emulant._typing import Array
from emulant.criteria.geometric import min_distance

# Distances that agree to six digits are equal, as in `min_distance`.
_TIE = 1e-6
# Searches use the separation as a unit of length, so it is never quite zero.
_LEAST_SEPARATION = 1e-12


def separation(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return the separation and the number of closest pairs, for runs in the unit cube."""
    from scipy.spatial.distance import cdist

    least, closest_pairs = min_distance(U, None, metric, return_index=True)
    if len(fixed):
        gaps = cdist(U, fixed, metric)  # type: ignore[call-overload]
        among_new = least
        least = min(among_new, float(gaps.min()))
        tied = least * (1 + _TIE)
        closest_pairs = closest_pairs * (among_new <= tied) + int(np.sum(gaps <= tied))
    return max(least, _LEAST_SEPARATION), closest_pairs


def maximin_cost(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return a pair of numbers that is smaller for the better design."""
    least, closest_pairs = separation(U, fixed, metric)
    return -float(f"{least:.6e}"), closest_pairs
