"""Averages of a posterior: in closed form where there is one, and else by quasi-Monte Carlo.

This is the one place that chooses between the two.
"""

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant.analysis.expansion import Expansion, Variances
from emulant.analysis.mixing import POINTS, MixedSamples
from emulant.analysis.weights import has_long_tail, sample_of
from emulant.models import Posterior
from emulant.regions import Categorical, Integer, Region
from emulant.regions.assembly import inputs_in
from emulant.regions.axes import Sample
from emulant.regions.base import sobol_points
from emulant.regions.inputs import Input, Stepped
from emulant.regions.measures import Measure

# An effect is an average at each of many values, so it gets this many times fewer points than one
# average does, and its error bar fewer still.
_EFFECT_THINNING = 8
_EFFECT_STD_POINTS = 256
# Covariances are costly where each point has a system of its own.
_LOCAL_STD_POINTS = 128
_LOCAL_EFFECT_STD_POINTS = 64
# A closed form takes effects at as many values as make this many correlations with the runs.
_BLOCK = 1 << 20
# Under a warp every pair of rows needs a quadrature, which past this many costs more than sampling.
_WARPED_SQUARES_ROWS = 400
# A mean square errs by this times the squared kriging weights. It must keep four digits of the
# variance of the runs, and three of its own value, which is far smaller under a narrow weight.
_ROUNDING = 1e-16
_OF_RUNS = 1e-4
_OF_RESULT = 1e-3
# Sums over the trend and the groups add rounding of about this many variances of the runs.
_OTHER_ROUNDING = 100
# A step along an input is averaged over its start by a Gauss rule of so many intervals and nodes.
_STEP_INTERVALS = 64
_STEP_NODES = 6


class Averaging:
    """A posterior's averages under a weight on its inputs. A sample has so many `points`."""

    def __init__(self, posterior: Posterior, measure: Measure, points: int = POINTS) -> None:
        self.points = points
        self.posterior = posterior
        self.measure = measure
        self.form = None if measure.axes is None else posterior.product_form()

    @cached_property
    def _expansion(self) -> Expansion | None:
        """The mean as a sum of products over independent inputs, if it is one."""
        if self.form is None or self.measure.axes is None:
            return None
        ends = np.vstack([self.posterior.runs.X, self.measure.region.box.bounds.T])
        self.form.correlation._require_reach(np.ptp(self.form.warp._apply(ends), axis=0))
        return Expansion(self.form, self.measure.axes)

    def _expansion_for_squares(self) -> Expansion | None:
        """Return the expansion, unless its mean square would be slow or lose its digits."""
        if self.form is None:
            return None
        is_slow = not self.form.warp.is_identity and self.posterior.size > _WARPED_SQUARES_ROWS
        is_noisy = _ROUNDING * self.form.squared_weights > _OF_RUNS * self._variance_of_runs()
        return None if is_slow or is_noisy else self._expansion

    def _variance_of_runs(self) -> float:
        return float(np.var(self.posterior.runs.y)) or self.posterior.estimates.sigma2

    def _predict(self, X: Array) -> Array:
        return self.posterior.mean(X, smooth=False)

    def _weighted_sum(self, sample: Sample) -> float:
        return float(np.sum(self._predict(sample.points) * sample.weights))

    def mean(self) -> float:
        """Return the average response."""
        if self._expansion is not None:
            return float(self._expansion.effect({}, 1, False)[0][0])
        given = 0 if self.measure.points is None else len(self.measure.points)
        return self._weighted_sum(sample_of(self.measure, max(self.points, given)))

    def mean_std(self) -> float:
        """Return the standard deviation of that average. From a sample, it costs far more."""
        if self._expansion is not None:
            return float(np.sqrt(np.asarray(self._expansion.effect({}, 1, True)[1])[0]))
        few = sample_of(self.measure, _LOCAL_STD_POINTS if self.posterior.is_local else self.points)
        return self.posterior.sum_variance(few.points, few.weights) ** 0.5

    def effect(self, inputs: dict[int, Array], std: bool) -> tuple[Array, Array]:
        """Return the effect of some inputs at values of each, and its std or else zeros."""
        m = len(next(iter(inputs.values())))
        means = np.zeros(m)
        variances = np.zeros(m)
        if self._expansion is None:
            self._sample_effect(inputs, means, variances if std else None)
            return means, np.sqrt(variances.clip(0))
        step = max(_BLOCK // self.posterior.size, 1)
        for start in range(0, m, step):
            rows = slice(start, start + step)
            part = {k: x[rows] for k, x in inputs.items()}
            means[rows], found = self._expansion.effect(part, len(means[rows]), std)
            variances[rows] = 0.0 if found is None else found
        return means, np.sqrt(variances.clip(0))

    def _sample_effect(
        self, inputs: dict[int, Array], means: Array, variances: Array | None
    ) -> None:
        many = sample_of(self.measure, self.points // _EFFECT_THINNING)
        count = _LOCAL_EFFECT_STD_POINTS if self.posterior.is_local else _EFFECT_STD_POINTS
        few = sample_of(self.measure, count)
        for i in range(len(means)):
            values = {k: x[i] for k, x in inputs.items()}
            means[i] = self._weighted_sum(_contrast(many, values))
            if variances is not None:
                contrast = _contrast(few, values)
                variances[i] = self.posterior.sum_variance(contrast.points, contrast.weights)

    def _exact_variances(self) -> Variances | None:
        expansion = self._expansion_for_squares()
        if expansion is None:
            return None
        found = expansion.variances()
        squares = expansion.form.squared_weights + _OTHER_ROUNDING * self._variance_of_runs()
        return found if _ROUNDING * squares < _OF_RESULT * found.whole else None

    def variances(self) -> Variances:
        """Return the variance of the mean over independent inputs, and each input's parts of it."""
        return self._exact_variances() or self._sampled_variances()

    def std(self, values: Array) -> float:
        """Return the std of the mean over the inputs, given its values at a plain sample."""
        if (found := self._exact_variances()) is not None:
            return found.whole**0.5
        if not any(has_long_tail(axis) for axis in self.measure.axes or ()):
            return float(values.std())
        sample = sample_of(self.measure, len(values))
        return float(np.cov(self._predict(sample.points), aweights=sample.weights, ddof=0)) ** 0.5

    def _sampled_variances(self) -> Variances:
        axes = self.measure.axes or ()
        samples = MixedSamples(lambda X: self._predict(X)[:, None], 1, axes, self.points)
        return samples.variances(np.ones((1, 1)))

    def _steps_among_levels(self, region: Region, delta: float) -> tuple[Array, Array, Array]:
        """Return what `steps` does, from a sample alone."""
        U = sobol_points(self.points // 2, region.d + 1)
        X = region._at(U[:, :-1])
        changes = np.empty((region.d, len(U)))
        for k, own in enumerate(inputs_in(region).values()):
            before = X.copy()
            after = X.copy()
            before[:, k], after[:, k] = _step(own, U[:, k], U[:, -1], delta)
            changes[k] = self._predict(after) - self._predict(before)
        # A step between two labels is as likely as the step back.
        means = np.where(region._is_categorical, 0.0, changes.mean(axis=1))
        return means, (changes**2).mean(axis=1), np.abs(changes).mean(axis=1)

    def steps(self, region: Region, delta: float) -> tuple[Array, Array, Array]:
        """Return the mean, mean square and mean size of the change by a step along each input."""
        if region._is_stepped.any():
            return self._steps_among_levels(region, delta)
        box = region.box
        U = sobol_points(self.points // 2, box.d)
        changes = np.empty((box.d, len(U)))
        for k, along in enumerate(np.eye(box.d)):
            start = U * (1 - delta * along)
            after = self._predict(box._from_unit(start + delta * along))
            changes[k] = after - self._predict(box._from_unit(start))
        sizes = np.abs(changes).mean(axis=1)
        expansion = self._expansion_for_squares()
        if expansion is None:
            return changes.mean(axis=1), (changes**2).mean(axis=1), sizes
        nodes, weights = np.polynomial.legendre.leggauss(_STEP_NODES)
        places = (np.arange(_STEP_INTERVALS)[:, None] + (nodes + 1) / 2) / _STEP_INTERVALS
        starts = np.outer(places * (1 - delta), np.ones(box.d))
        weights = np.tile(weights, _STEP_INTERVALS) / (2 * _STEP_INTERVALS)
        rule = (box._from_unit(starts), box._from_unit(starts + delta), weights)
        return *expansion.differences(*rule), sizes


def _step(own: Input, shares: Array, choices: Array, delta: float) -> tuple[Array, Array]:
    """Return the start and the end of a step for each share. `choices` pick the other label."""
    if isinstance(own, Categorical):
        places = own._place(own._at(shares))
        others = (places + 1 + np.floor(choices * (own.count - 1))) % own.count
        return own._value(places), own._value(others)
    if not isinstance(own, Stepped) or (isinstance(own, Integer) and own.log):
        return own._at(shares * (1 - delta)), own._at(shares * (1 - delta) + delta)
    length = min(max(round(delta * (own.count - 1)), 1), own.count - 1)
    places = np.floor(shares * (own.count - length))
    return own._value(places), own._value(places + length)


def _contrast(sample: Sample, values: dict[int, float]) -> Sample:
    """Set each subset of some inputs in a sample, with the signs that leave their joint effect."""
    points = sample.points
    weights = sample.weights
    for k, value in values.items():
        moved = np.where(np.arange(points.shape[1]) == k, value, points)
        points = np.vstack([moved, points])
        weights = np.append(weights, -weights)
    return Sample(points, weights)
