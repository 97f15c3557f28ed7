"""The window about the best run, in which local steps are taken (Eriksson et al. 2019).

Its size is replayed from the runs, so it needs no state, and suits runs that were chosen elsewhere.
"""

from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.regions import Region
from emulant.sequential.acquisition.climbing import Window

# The half-width of the window in the unit cube: at first, at most, and when its search is over.
_FIRST_RADIUS = 0.2
_LARGEST_RADIUS = 0.5
_FINAL_RADIUS = 1e-4
# A success lets the next step be this many times as long.
_GROWTH = 1.5
# The window halves after this many failures, or after one for every so many inputs.
_PATIENCE = 3
_INPUTS_PER_FAILURE = 3
# A side goes as this power of its input's fall in correlation, and is within this factor of the
# radius. The power that would follow the length scales in full is -0.5.
_SIDE_POWER = -0.25
_SIDE_LIMIT = 2.0
# A local model has the runs that a quadratic needs and this many more, up to a limit.
_SPARE_RUNS = 8
_MOST_LOCAL_RUNS = 200
# It is worth fitting only if there are this many times as many runs in all.
_LOCAL_FROM = 1.2


@dataclass(frozen=True)
class Neighborhood:
    """A window, and the runs of a local model of it. None stands for the model of all the runs."""

    window: Window
    rows: Indices | None


class TrustRegion:
    """The best run, and how far from it a model is trusted.

    Parameters
    ----------
    region : Region
    X : ndarray
        The runs, in order.
    standings : ndarray of int
        Their rows, from the best.
    first_design : int
        So many of the runs say nothing of the window's size.
    """

    def __init__(self, region: Region, X: Array, standings: Indices, first_design: int) -> None:
        self.region = region
        self.X = X
        self.U = region.box._to_unit(X)
        ranks = np.argsort(standings)
        shrinkage = 0.5 ** (1 / max(_PATIENCE, region.d / _INPUTS_PER_FAILURE))
        ordered = self.U * ~region._is_categorical
        first = max(first_design, 1)
        self.radius = _FIRST_RADIUS
        self.best = int(ranks[:first].argmin())
        for i in range(first, len(X)):
            step = float(np.abs(ordered[i] - ordered[self.best]).max())
            if ranks[i] < ranks[self.best]:
                self.best = i
                # A success from far outside begins the search of another basin.
                wanted = max(_GROWTH * min(step, self.radius), min(step, _FIRST_RADIUS))
                self.radius = min(max(self.radius, wanted), _LARGEST_RADIUS)
            elif step <= _SIDE_LIMIT * self.radius:
                self.radius *= shrinkage

    @property
    def is_spent(self) -> bool:
        """Whether the window has shrunk to nothing."""
        return self.radius < _FINAL_RADIUS

    @property
    def has_just_moved(self) -> bool:
        """Whether the last run was the best."""
        return self.best == len(self.X) - 1

    def neighborhood(self, log_falls: Array, *, has_own_model: bool) -> Neighborhood:
        """Return the window, and the runs of its own model if that is worth fitting."""
        is_label = self.region._is_categorical
        sides = _sides(log_falls)
        d = int((~is_label).sum())
        count = min((d + 1) * (d + 2) // 2 + _SPARE_RUNS, _MOST_LOCAL_RUNS)
        if not (has_own_model and d and len(self.X) > _LOCAL_FROM * count):
            return Neighborhood(self._window(np.where(is_label, 1.0, self.radius * sides)), None)
        offsets = np.abs(self.U - self.U[self.best])
        squares = np.where(is_label, offsets > 0, (offsets / sides) ** 2).sum(axis=1)
        order = np.argsort(squares, kind="stable")
        # A local model knows nothing beyond its runs, nor of other labels.
        reach = np.minimum(self.radius * sides, offsets[order[:count]].max(axis=0))
        window = self._window(np.where(is_label, 0.0, reach))
        # It must have every run in the window too, or it would ask for that one again.
        is_kept = (np.arange(len(order)) < count) | window.holds(self.U[order])
        return Neighborhood(window, np.sort(order[is_kept][: 2 * _MOST_LOCAL_RUNS]))

    def _window(self, reach: Array) -> Window:
        """Return a window that reaches so far, and at least to each ordered input's next level."""
        region = self.region
        x = self.X[self.best]
        ends = np.array([x, x])
        for k, levels in enumerate(region.levels):
            if levels is not None and not region._is_categorical[k]:
                place = np.abs(levels - x[k]).argmin()
                ends[:, k] = levels.take([place - 1, place + 1], mode="clip")
        below, above = region.box._to_unit(ends)
        center = self.U[self.best]
        lower = np.minimum(center - reach, below)
        upper = np.maximum(center + reach, above)
        return Window(lower.clip(0.0, 1.0), upper.clip(0.0, 1.0))


def _sides(log_falls: Array) -> Array:
    """Return each side of the window, over the radius."""
    return np.exp(_SIDE_POWER * (log_falls - log_falls.mean())).clip(1 / _SIDE_LIMIT, _SIDE_LIMIT)
