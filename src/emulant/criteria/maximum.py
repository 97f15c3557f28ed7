"""The largest mean squared error."""

import functools

import numpy as np

from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant._typing import Array
from emulant.criteria.base import ProcessCriterion
from emulant.criteria.objective import Single, Value
from emulant.criteria.process import Process
from emulant.errors import InputError
from emulant.regions.discrete import distinct_rows
from emulant.regions.extremes import peaks, with_boundary
from emulant.regions.measures import Measure, Sample


class LargestVariance(Single):
    """A search minimises a norm of high order over a sample, which gains each peak it finds."""

    def __init__(self, process: Process, measure: Measure, points: int, most: int) -> None:
        super().__init__(process, measure, points, most)
        self.probes = functools.cache(self._probes)
        self.scale = 1.0 if measure.is_even else float(measure.weigh(self.probes(most)).max())
        if self.scale == 0:
            raise InputError("weight is zero all over the region")
        self.order, self.found = 32.0, np.empty((0, process.box.d))

    def _probes(self, m: int) -> Array:
        if self.measure.points is not None:
            return self.measure.sample(m).points
        return with_boundary(self.measure.region, m)

    def _weigh(self, points: Array) -> Array:
        return self.measure.weigh(points) / self.scale

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        variances, slopes = self.process.variance_slopes(points)
        weights, box = self._weigh(points), self.process.box
        slopes *= weights[:, None]
        if not self.measure.is_even:
            steps = np.where(box._to_unit(points) > 0.5, -1e-7, 1e-7) * box._stretch(points)
            for k, step in enumerate(steps.T):
                moved = self._weigh(points + steps * (np.arange(box.d) == k))
                slopes[:, k] += variances * (moved - weights) / step
        return weights * variances, slopes

    def _peaks(self, m: int) -> tuple[Array, Array]:
        points = self.probes(m)
        values = self.process.variances(points) * self._weigh(points)
        if self.measure.points is not None:
            return points[[values.argmax()]], values.max(keepdims=True)
        count = min(64 + 8 * self.process.runs, 512)
        return peaks(self._slopes, self.measure.region, points, values, count, 40)

    def _loaded(self, gradient: bool, exact: bool) -> Value:
        if exact:
            points, values = (part[:1] for part in self._peaks(self.most))
        else:
            points = np.vstack([self.probes(self.points), self.found])
            values = self.process.variances(points) * self._weigh(points)
        largest = max(float(values.max()), 1e-300)
        ratios = np.maximum(values / largest, 1e-300 ** (1 / self.order))
        total, slopes = float(np.sum(ratios**self.order)), None
        if gradient:
            shares = ratios ** (self.order - 1) * total ** (1 / self.order - 1)
            near = shares > 1e-12
            weights = shares[near] * self._weigh(points[near])
            slopes = self.process.design_gradient(points[near], weights)
        error = self._pointwise_error() * (1 if exact else 100)
        return Value(largest * total ** (1 / self.order), error, slopes)

    def sharpen(self, X: Array) -> bool:
        """Add this design's peaks to the sample, and raise the order of the norm."""
        if self.order > 1000 or not self.process.load(X, steady=True):
            return False
        tops = self._peaks(self.points)[0]
        first = np.unique(self.process.box._to_unit(tops).round(3), axis=0, return_index=True)[1]
        self.order, self.found = 3 * self.order, distinct_rows(np.vstack([self.found, tops[first]]))
        return True

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return the tracker of the process."""
        trackers = [self.process.tracker(Goal.LARGEST_VARIANCE, capacity)]
        self.focus(trackers, Sample(self.probes(self.points), np.empty(0)))
        return trackers

    def focus(self, trackers: list[IncrementalKriging], sample: Sample) -> None:
        """Take the largest over these points from now on."""
        trackers[0].watch(sample.points, self._weigh(sample.points), 1.0)

    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient, and its rounds of sharpening."""
        return 4 * (self._flops(n, self.points) + 5e6)


class MaxMSE(ProcessCriterion):
    r"""The largest mean squared error of prediction, :math:`\max_x MSE[\hat y(x)]`.

    Smaller is better. On a finite region of up to 131,072 points it is exact. Elsewhere it is the
    highest peak reached by climbing from a sample that includes faces and corners, so it is a
    lower bound. A weight multiplies the error, scaled so that its largest value is 1. The
    gradient is that of the highest peak.

    Parameters
    ----------
    correlation, trend, noise, gradients, weight, gradient_noise, n_points
        As in `emulant.criteria.ProcessCriterion`.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.2.
    """

    _kind = LargestVariance
