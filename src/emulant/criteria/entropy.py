"""The entropy of the runs."""

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant._typing import Array
from emulant._validation import as_points
from emulant.criteria.base import ProcessCriterion
from emulant.criteria.objective import Single, Value
from emulant.regions import Box, Region, RegionLike, as_region


class LogDeterminant(Single):
    """Minus the entropy."""

    is_variance = False

    def _loaded(self, gradient: bool, exact: bool) -> Value:
        value, error, slopes = self.process.system.entropy(gradient)
        error *= 1 + self.process.jitter / 1e-15
        return Value(self.tracker_offset() - value, error, None if slopes is None else -slopes)

    def tracker_offset(self) -> float:
        """Return the shift from the core's trend, which is in scaled inputs, to the user's."""
        trend = self.process.trend
        logs = np.log(np.append(trend.scale, 1.0))
        return -2 * float(logs[trend.left].sum() + logs[trend.right].sum())

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return the tracker of the process."""
        return [self.process.tracker(Goal.ENTROPY, capacity)]

    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient."""
        return self._flops(n, 0) / 2


def region_or_box(X: ArrayLike, region: RegionLike | None) -> Region:
    """Return the region, or without one the box around the design."""
    if region is not None:
        return as_region(region)
    points = as_points("X", X)
    return Box._around(points.min(axis=0), points.max(axis=0), None, False)


class Entropy(ProcessCriterion):
    r"""The information in the runs, :math:`\log\det R + \log\det F' R^{-1} F`. Larger is better.

    With ``trend=None`` it is :math:`\log\det R`. It depends on the design alone, so `region`
    may be left out, and `weight` has no effect on it.

    Parameters
    ----------
    correlation, trend, noise, gradients, weight, gradient_noise, n_points
        As in `emulant.criteria.ProcessCriterion`.

    References
    ----------
    Currin, Mitchell, Morris and Ylvisaker (1991), JASA 86, Section 3.1; Sacks, Welch, Mitchell
    and Wynn (1989), Statistical Science 4, Section 5.2.
    """

    maximised = True
    _kind = LogDeterminant

    def __call__(self, X: ArrayLike, region: RegionLike | None = None) -> float:
        """Return the entropy of the design X, which is minus infinity if it repeats a run."""
        return super().__call__(X, region_or_box(X, region))

    def gradient(self, X: ArrayLike, region: RegionLike | None = None) -> Array:
        """Return the derivative of the entropy in each coordinate of X, of shape (n, d)."""
        return super().gradient(X, region_or_box(X, region))
