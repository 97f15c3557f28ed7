"""Responses so far from the rest that they are probably penalties or failures."""

from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant._validation import listing
from emulant.models._data.runs import Runs

# With fewer runs there is no telling which are the usual ones.
_LEAST_RUNS = 8
# The median must stay among the usual runs.
_MOST_SHARE = 0.4
# Wild runs lie this many times farther from the median than any other. A steep or skewed response
# also has far runs, so the gap must exceed the spread of the others in the same terms.
_SUSPECT_GAP = 30.0
# Past this gap, no stationary process could serve both the wild runs and the others.
_CERTAIN_GAP = 100.0
# Runs in a zone where a solver fails lie up to this many spacings from the others.
_USUAL_REMOTENESS = 3.0
# So many distances fix a median well enough.
_PROBES = 500


@dataclass(frozen=True)
class WildRuns:
    """Which runs are wild, and how many times farther from the median than can be explained."""

    runs: Indices
    gap: float

    @property
    def is_certain(self) -> bool:
        """Whether they would ruin a fit."""
        return self.gap > _CERTAIN_GAP


def find_wild(X: Array, y: Array) -> WildRuns | None:
    """Return the runs beyond a wide gap in the distances from the median, if there is one."""
    if len(y) < _LEAST_RUNS:
        return None
    distances = np.abs(y - np.median(y))
    order = np.argsort(-distances, kind="stable")
    # Runs that equal the median to rounding, as on a plateau, say nothing of the scale.
    ranked = distances[order]
    ranked = ranked[ranked > 1e-12 * abs(np.median(y))]
    counts = np.arange(1, min(int(_MOST_SHARE * len(y)), len(ranked) - 2) + 1)
    gaps = ranked[counts - 1] / ranked[counts]
    spreads = ranked[counts] / ranked[(counts + len(ranked)) // 2]
    is_wide = gaps > np.maximum(spreads, _SUSPECT_GAP)
    for place in np.flatnonzero(is_wide)[::-1]:
        runs = np.sort(order[: counts[place]])
        # An optimiser crowds its runs about a minimum, and the first ones then lie far above those.
        gap = float(gaps[place]) / _remoteness(X, runs) ** 2
        if gap > _SUSPECT_GAP:
            return WildRuns(runs, gap)
    return None


def _remoteness(X: Array, runs: Indices) -> float:
    """Return by how much some runs lie farther from the rest than those do from each other."""
    from scipy.spatial import KDTree

    spans = np.ptp(X, axis=0)
    unit = X / np.where(spans > 0, spans, 1.0)
    rest = np.unique(np.delete(unit, runs, axis=0), axis=0)
    tree = KDTree(rest)
    probes = rest[:: len(rest) // _PROBES + 1]
    spacing = np.median(np.asarray(tree.query(probes, [2])[0]))
    distance = np.median(tree.query(unit[runs[:: len(runs) // _PROBES + 1]])[0])
    return max(float(distance / spacing) / _USUAL_REMOTENESS, 1.0)


def describe_wild(runs: Runs, wild: WildRuns) -> str:
    """Name wild runs, for a warning."""
    return (
        f"{runs.output} is wild at rows {listing(runs.rows[wild.runs], 20)}, at least "
        f"{wild.gap:.2g} times as far from its median as at any other"
    )
