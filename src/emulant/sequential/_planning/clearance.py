"""The distance that a new run keeps from the others."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant.errors import InputError
from emulant.regions import Region

# Distances are the largest difference in any input, in the unit cube. A new run keeps this far from
# one that gave a result, and from one that is pending, which it cannot learn from.
GAP_TO_DONE = 1e-5
GAP_TO_PENDING = 0.01
# It keeps half-way from a failed run to the nearest success, within these limits.
_GAP_TO_FAILED = (1e-3, 0.03)
# A run that is told is one that was asked for if it is this near, since files round their numbers.
SAME_RUN = 1e-3
# Where no point is far enough, the gaps shrink to these shares in turn.
_CONCESSIONS = (1.0, 0.1, 0.0)
# Points are checked this many at a time, since the first will usually do.
_CHUNK = 32


def distances(U: Array, V: Array) -> Array:
    """Return the largest difference in any input, between each row of U and each of V."""
    from scipy.spatial.distance import cdist

    return cdist(U, V, "chebyshev")


@dataclass(frozen=True)
class Clearance:
    """The runs made, failed and pending, in the coordinates of a region's distances."""

    region: Region
    done: Array
    failed: Array
    pending: Array
    gap_to_pending: float = GAP_TO_PENDING

    @classmethod
    def around(
        cls, region: Region, done: Array, failed: Array, gap_to_pending: float = GAP_TO_PENDING
    ) -> Self:
        """Return the clearance of runs in the user's units, with none pending."""
        made = region._embedded(done)
        return cls(region, made, region._embedded(failed), made[:0], gap_to_pending)

    def with_pending(self, X: Array) -> Self:
        """Return the clearance once these runs have been chosen."""
        return replace(self, pending=np.vstack([self.pending, self.region._embedded(X)]))

    def first_clear(self, points: Array, gap_to_done: float = GAP_TO_DONE) -> int:
        """Return the first of these points that keeps its distance, or else is no repeat."""
        to_success = distances(self.failed, self.done).min(axis=1, initial=np.inf)
        others = np.vstack([self.done, self.failed, self.pending])
        gaps = np.concatenate(
            [
                np.full(len(self.done), gap_to_done),
                np.clip(to_success / 2, *_GAP_TO_FAILED),
                np.full(len(self.pending), max(self.gap_to_pending, gap_to_done)),
            ]
        )
        for share in _CONCESSIONS:
            for start in range(0, len(points), _CHUNK):
                U = self.region._embedded(points[start : start + _CHUNK])
                is_clear = (distances(U, others) > share * gaps).all(axis=1)
                if is_clear.any():
                    return start + int(is_clear.argmax())
        raise InputError("no point of the region was found that has not been run already")
