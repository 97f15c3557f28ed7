"""The largest mean squared error."""

import functools
from dataclasses import dataclass

import numpy as np

from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant._typing import Array
from emulant.criteria.base import ProcessCriterion
from emulant.criteria.objective import Single, Value
from emulant.criteria.process import Process
from emulant.errors import InputError
from emulant.regions.axes import Sample
from emulant.regions.discrete import distinct_rows
from emulant.regions.extremes import peaks, with_boundary
from emulant.regions.measures import Measure
from emulant.regions.mixed import has_levels

# Each round of a descent is rough, since the next one moves the optimum.
_TOLERANCE = 2e-4
# Points with under this share in the norm are left out of the gradient.
_LEAST_SHARE = 1e-5
# Points under this share of the highest add 1e-5 each to a norm of order 32, and are set aside.
_LEAST_HEIGHT = 0.7
# They are looked at again once a run has moved by this share of an even spacing, which changes
# the errors around it by about a tenth, and in any case after so many evaluations.
_LONGEST_MOVE = 0.08
_MOST_USES = 20


@dataclass
class _Shortlist:
    """The points of the sample at which one design's errors are nearly the largest."""

    U: Array  # that design, in the unit cube
    points: Array
    uses: int = 0

    def serves(self, U: Array) -> bool:
        """Return whether another design is so close that its largest errors are here too."""
        if U.shape != self.U.shape or self.uses >= _MOST_USES:
            return False
        farthest = np.sqrt(((U - self.U) ** 2).sum(axis=1).max())
        return bool(farthest < _LONGEST_MOVE / len(U) ** (1 / U.shape[1]))


class LargestVariance(Single):
    """A search minimises a norm of high order over a sample, which gains each peak it finds."""

    tolerance = _TOLERANCE

    def __init__(self, process: Process, measure: Measure, points: int, most: int) -> None:
        super().__init__(process, measure, points, most)
        self.probes = functools.cache(self._probes)
        self.scale = 1.0 if measure.is_even else float(measure.weigh(self.probes(most)).max())
        if self.scale == 0:
            raise InputError("weight is zero all over the region")
        self.order = 32.0
        self.found = np.empty((0, process.box.d))
        self.least_share = _LEAST_SHARE
        self.makes_shortlists = True
        self.shortlist: _Shortlist | None = None
        self.U = self.found  # the design that `smooth` was last given, in the unit cube

    def use_first_edition(self) -> None:
        """Descend to the end in every round, on the whole sample."""
        self.tolerance = Single.tolerance
        self.least_share = 1e-12
        self.makes_shortlists = False

    def smooth(self, X: Array, gradient: bool = False) -> Value:
        """Return a differentiable stand-in for the criterion."""
        self.U = self.process.box._to_unit(X)
        return super().smooth(X, gradient)

    def _high_points(self) -> tuple[Array, Array]:
        """Return the points that count in the norm, and their weighted errors."""
        if self.shortlist is not None and self.shortlist.serves(self.U):
            self.shortlist.uses += 1
            points = self.shortlist.points
            return points, self.process.variances(points) * self._weigh(points)
        points = np.vstack([self.probes(self.points), self.found])
        values = self.process.variances(points) * self._weigh(points)
        if not self.makes_shortlists:
            return points, values
        is_high = ~(values < _LEAST_HEIGHT * values.max())
        self.shortlist = _Shortlist(self.U, points[is_high])
        return points[is_high], values[is_high]

    def _probes(self, m: int) -> Array:
        if self.measure.points is not None:
            return self.measure.sample(m).points
        return with_boundary(self.measure.region, m)

    def _weigh(self, points: Array) -> Array:
        return self.measure.weigh(points) / self.scale

    def _slopes(self, points: Array) -> tuple[Array, Array]:
        variances, slopes = self.process.variance_slopes(points)
        weights = self._weigh(points)
        box = self.process.box
        slopes *= weights[:, None]
        if not self.measure.is_even:
            steps = np.where(box._to_unit(points) > 0.5, -1e-7, 1e-7) * box._stretch(points)
            region = self.measure.region
            for k in np.flatnonzero(~region._is_stepped | (not has_levels(region))):
                step = steps[:, k]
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
            points, values = self._high_points()
        largest = max(float(values.max()), 1e-300)
        ratios = np.maximum(values / largest, 1e-300 ** (1 / self.order))
        total = float(np.sum(ratios**self.order))
        slopes = None
        if gradient:
            shares = ratios ** (self.order - 1) * total ** (1 / self.order - 1)
            near = shares > self.least_share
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
        self.order = 3 * self.order
        self.found = distinct_rows(np.vstack([self.found, tops[first]]))
        self.shortlist = None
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
    r"""The largest mean squared error of prediction in the region. Smaller is better.

    Use it when the worst prediction matters more than the average one. Searches for it are slower
    than those for `IMSE`.

    Parameters
    ----------
    correlation : Correlation
        The correlation that the model is expected to have, such as ``Gaussian(2.0)``. Every
        parameter must be given, in the units of the region. Any two labels of a categorical input
        are 1 apart, unless the correlation is a `emulant.correlations.WithLevels`.
    trend : {"constant", "linear", "interactions", "quadratic"} or None, default="constant"
        The trend whose coefficients the model will estimate. None is a known mean.
    noise : float, default=0.0
        The variance of each run's noise, as a share of the response's variance.
    gradients : bool, default=False
        Whether every run will also give the gradient of the response.
    weight : list, mapping, callable or array_like, default=None
        Which parts of the region matter most, where None weighs all alike. For independent inputs,
        give a list or a mapping by name, with a SciPy distribution, a smooth function or None for
        each. An input with levels takes a mapping from its labels or values to weights. Otherwise
        give a function of an (m, d) array of points, or an (m, d) sample of the points that matter.
        The region cuts a distribution off, and an average warns if that loses over 5% of it.
    gradient_noise : float or array_like of shape (d,), default=0.0
        The variance of each derivative's noise, as a multiple of the response's variance.
    n_points : int, default=16384
        The number of points at which the region is sampled, where no exact formula applies.

    Notes
    -----
    The criterion is :math:`\max_x \mathrm{MSE}[\hat y(x)]`. On a finite region of up to 131,072
    points it is exact. Elsewhere it is the highest peak reached by climbing from a sample that
    includes faces and corners, so it is a lower bound. A weight multiplies the error, after it is
    scaled so that its largest value is 1. The gradient is that of the highest peak.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.2.

    Examples
    --------
    >>> import emulant as em
    >>> largest = em.criteria.MaxMSE(em.Gaussian(2.0))
    >>> round(largest([[0.25], [0.75]], [(0, 1)]), 3)
    0.201
    """

    _kind = LargestVariance
