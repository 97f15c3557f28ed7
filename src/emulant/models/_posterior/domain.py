"""Where a kriging posterior can answer, and what it says of points that lie elsewhere."""

import math

import numpy as np

from emulant._typing import Array
from emulant._validation import column_label, listing, warn
from emulant.correlations import Correlation
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.regions.box import SLIVER
from emulant.regions.tables import require_indices


def too_far(row: int) -> InputError:
    """Return the error for a point at which the prediction overflows."""
    return InputError(f"row {row} of X is too far from the runs to predict at")


def finite(values: Array) -> Array:
    """Return results with one row per point, unless one has overflowed."""
    if not math.isfinite(values.sum()):
        raise too_far(int(np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1))))
    return values


class Domain:
    """The points at which the predictions and the error bars of some runs mean something."""

    def __init__(self, data: PreparedRuns, correlation: Correlation) -> None:
        self.runs = data.runs
        self.family = type(correlation).__name__
        self.ignored = data.ignored_inputs()
        # The longest distance in each input over which the correlation is valid.
        self.reach = correlation._reach(data.d)
        self.has_edges = bool(self.ignored.size or np.isfinite(self.reach).any())
        self._has_levels = bool(data.runs.categorical)

    def check(self, X: Array) -> None:
        """Refuse points between levels, and warn of those where the error bars mean nothing."""
        if self._has_levels:
            require_indices("X", X, self.runs.inputs, self.runs.categories)
        if not self.has_edges:
            return
        low = np.minimum(X.min(axis=0), self.runs.low)
        high = np.maximum(X.max(axis=0), self.runs.high)
        names = self.runs.inputs
        # The box around a constant input is a sliver, and points in that have not moved.
        varies = high - low > 2 * SLIVER * np.maximum(np.abs(low), 1e-6)
        moved = [column_label(k, names) for k in self.ignored if varies[k]]
        if moved:
            warn(
                f"{listing(moved)} of X did not vary in the runs, so predictions and their error "
                "bars ignore it; give its theta, or add runs that vary it"
            )
        far = [column_label(k, names) for k in np.flatnonzero(high - low > self.reach)]
        if far:
            warn(
                f"these points take {listing(far)} of X beyond the distance over which "
                f"{self.family} is a valid correlation, so error bars may be too narrow; fit it "
                "with a wider span="
            )
