"""Criteria that average over the region."""

import functools

import numpy as np

from emulant._core.correlation.integrals import Integrals
from emulant._core.correlation.kernel import Sites
from emulant._core.numerics.cholesky import product
from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant.correlations.sums import sample_double_mean
from emulant.criteria.averages import Averages
from emulant.criteria.base import ProcessCriterion
from emulant.criteria.objective import Single, Value
from emulant.criteria.process import Process
from emulant.regions.axes import Sample
from emulant.regions.measures import Measure


class Integrated(Single):
    """In closed form where the inputs are independent and the correlation is separable."""

    def __init__(self, process: Process, measure: Measure, points: int, most: int) -> None:
        super().__init__(process, measure, points, most)
        self.averages: Averages | None = None
        self.integrals: Integrals | None = None
        if measure.axes is not None and process.correlation._is_separable(process.box.d):
            self.averages = Averages(process.correlation, measure.axes)
            self.integrals = self.averages.integrals(process.trend)
        self.sample = functools.cache(measure.sample)

    def use_first_edition(self) -> None:
        """Leave the closed form of the Matern integrals aside."""
        if self.integrals is not None:
            self.integrals.use_gauss_rules()

    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient."""
        if self.integrals is None:
            return self._flops(n, self.points)
        return self._flops(n, 0, self.integrals.pair_flops)


class MeanVariance(Integrated):
    """The average of the mean squared error."""

    def _loaded(self, gradient: bool, exact: bool) -> Value:
        if self.integrals is not None:
            explained, error, slopes = self.process.system.explained_variance(
                self.integrals, gradient
            )
            found = Value(1 - explained, error + self._pointwise_error(), slopes)
            if self.is_sound(found) or not exact:
                return found
        # Past the reach of the trace, variances at single points still have digits.
        sample = self.sample(self.most if exact else self.points)
        value = float((self.process.variances(sample.points) * sample.weights).sum())
        slopes = self.process.design_gradient(sample.points, sample.weights) if gradient else None
        return Value(value, self._pointwise_error() * (1 if exact else 100), slopes)

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return the tracker of the process."""
        integrals = None if local else self.integrals
        trackers = [self.process.tracker(Goal.MEAN_VARIANCE, capacity, integrals, 1.0)]
        if integrals is None:
            self.focus(trackers, self.sample(1 if local else self.points))
        return trackers

    def focus(self, trackers: list[IncrementalKriging], sample: Sample) -> None:
        """Average over these points from now on."""
        trackers[0].watch(sample.points, sample.weights, 1.0)


class VarianceOfMean(Integrated):
    """The mean squared error of the average."""

    def __init__(self, process: Process, measure: Measure, points: int, most: int) -> None:
        # The prior variance takes every pair of points, so a sample for it is kept small.
        is_whole = measure.points is not None or measure.region.size == most
        super().__init__(process, measure, min(points, 2048), most if is_whole else min(most, 2048))
        self.prior = functools.cache(self._prior)

    def _prior(self, points: int) -> float:
        if self.averages is not None:
            return self.averages.double_mean()
        sample = self.sample(points)
        return sample_double_mean(self.process.kernel, sample.points, sample.weights)

    def _loaded(self, gradient: bool, exact: bool) -> Value:
        system = self.process.system
        points = self.most if exact else self.points
        if self.integrals is not None:
            explained, error, slopes = system.explained_mean(self.integrals, gradient)
            return Value(max(self.prior(0) - explained, 0.0), error + self.process.jitter, slopes)
        sample = self.sample(points)
        slopes = None
        sites = Sites(sample.points)
        m = product(self.process.covariances(sites, sample.points), sample.weights[:, None])
        c = product(system.inverse(), m)
        rows = len(m) - self.process.trend.size
        if gradient:
            slopes = system.sample_gradient(sites, c[:rows] * sample.weights, c[:rows] * c.T)
        value = max(self.prior(points) - system.form(m[:, 0]), 0.0)
        return Value(value, self._pointwise_error() * (1 + float(np.sum(c[:rows] ** 2))), slopes)

    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return the tracker of the process."""
        prior = self.prior(0 if self.integrals is not None else self.points)
        tracker = self.process.tracker(Goal.VARIANCE_OF_MEAN, capacity, self.integrals, prior)
        if self.integrals is None:
            sample = self.sample(self.points)
            tracker.watch(sample.points, sample.weights, prior)
        return [tracker]


class IMSE(ProcessCriterion):
    r"""The mean squared error of prediction, averaged over the region. Smaller is better.

    The letters stand for integrated mean squared error. It is the usual criterion when the aim is
    to predict well everywhere. Its value is a share of the response's variance, so 0.01 means
    typical errors of a tenth of the response's standard deviation.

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
    Let R hold the correlations between the runs, r(x) their correlations with x, f(x) the terms of
    the trend, and F those terms at the runs. With the weight :math:`\phi`, the criterion is

    .. math:: 1 - \operatorname{trace}\left[\begin{pmatrix} 0 & F' \\ F & R \end{pmatrix}^{-1}
        \int \begin{pmatrix} f f' & f r' \\ r f' & r r' \end{pmatrix} \phi(x)\, dx \right].

    On a box or a grid the integrals are exact. For a radial Matern, a constrained region or a
    weight that ties inputs together, they come from an even sample, and are good to about a percent
    or better. A value below about 1e-8 is sampled too, since the trace then loses its digits.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, (13). With ``trend=None`` it
    is the IV of Silvestrini, Montgomery and Jones (2013), Quality Engineering 25.

    Examples
    --------
    Two runs on a line predict better from its quarters than from its ends:

    >>> import emulant as em
    >>> imse = em.criteria.IMSE(em.Gaussian(2.0))
    >>> round(imse([[0.25], [0.75]], [(0, 1)]), 4)
    0.0415
    >>> round(imse([[0.0], [1.0]], [(0, 1)]), 4)
    0.1791
    """

    _kind = MeanVariance
    _is_average = True


class IntegralVariance(ProcessCriterion):
    r"""The variance of the estimate of the response's average. Smaller is better.

    Use it when you want only the average of the response over the region, and not predictions at
    single points.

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
    In the symbols of `IMSE`, the criterion is

    .. math:: \iint R(w, x) \phi(w) \phi(x)\, dw\, dx
        - m' \begin{pmatrix} 0 & F' \\ F & R \end{pmatrix}^{-1} m, \quad
        m = \int \begin{pmatrix} f \\ r \end{pmatrix} \phi(x)\, dx.

    The integrals are taken as in `IMSE`, but a sample has at most 2,048 points.

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> import emulant as em
    >>> variance = em.criteria.IntegralVariance(em.Gaussian(2.0))
    >>> round(variance([[0.25], [0.75]], [(0, 1)]), 4)
    0.0014
    """

    _kind = VarianceOfMean
    _is_average = True
