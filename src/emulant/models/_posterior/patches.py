"""Exact kriging on overlapping patches of the runs, blended into one smooth mean."""

from typing import Self

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.pieces import site_gradients
from emulant._rounding import has_noisy_sum
from emulant._typing import Array, Indices
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.neighborhoods import NearestRows
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.patches import (
    Earlier,
    LeftOut,
    Solution,
    profile_log_likelihood,
    sweep,
)
from emulant.models._likelihood.patchwork import Patchwork
from emulant.models._likelihood.whitened import less_trend
from emulant.models._posterior.domain import finite
from emulant.models._posterior.neighbors import NeighborPosterior

# The rows that a variance comes from. Twice as many take six times as long.
_NEIGHBORS = 200
# So many errors fix their 95% point to 3%.
_CHECKED_ROWS = 2000
# Variances over sigma2 are lost in rounding under this.
_LEAST_VARIANCE = 1e-15
# Correlations with a patch are formed this many at a time.
_BLOCK = 1 << 20
# Stands in for the range of a constant input, as a divisor.
_NO_SPAN = 1e-100


class PatchPosterior(NeighborPosterior):
    """The predictor of Sacks et al. (1989) (7) on each patch, under a partition of unity.

    A patch's own variance would need its factor. So the variance is that of kriging from the
    nearest rows, narrowed until it agrees with the patches' own among the runs. Narrowing is by a
    power, which leaves the variance far from the runs as it is.
    """

    def __init__(
        self,
        data: PreparedRuns,
        parameters: Parameters,
        jitter: float,
        patchwork: Patchwork,
        solution: Solution,
        narrowing: float = 0.0,
    ) -> None:
        nearby = NearestRows(data, parameters.correlation, patchwork.factors, np.arange(data.n))
        log_likelihood = data.log_likelihood(solution.value)
        super().__init__(nearby, _NEIGHBORS, parameters, jitter, solution.triangle, log_likelihood)
        self.patchwork = patchwork
        self.solution = solution
        self.weights = less_trend(solution.solved, solution.triangle)
        self.narrowing = narrowing
        self.checked = LeftOut(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))
        observations = data.observations
        self._sites = []
        self._needs_precision = []
        lengths = np.append(self.runs.spans + _NO_SPAN, 1.0)
        for patch in range(len(patchwork)):
            span = patchwork.span(patch)
            rows = patchwork.rows[span]
            self._sites.append(Sites(observations.X[rows], observations.kind[rows]))
            in_units = self.weights[span] / lengths[observations.kind[rows]]
            self._needs_precision.append(has_noisy_sum(in_units, data.y_variance, self.runs.spans))

    @classmethod
    def solved(
        cls,
        data: PreparedRuns,
        parameters: Parameters,
        jitter: float,
        size: int,
        *,
        profile: bool = False,
    ) -> Self:
        """Solve patches of `size` rows. With `profile`, sigma2 takes its best value."""
        data = data.by_maximum_likelihood()
        patchwork = Patchwork.of(data, parameters.correlation, size)
        responses = data.observations.first_rows()
        # The seed is fixed: any sample will do that owes nothing to the order of the runs.
        checked = np.sort(np.random.default_rng(0).permutation(responses)[:_CHECKED_ROWS])
        found = sweep(data, patchwork, parameters, jitter, checked=checked, profile=profile)
        posterior = cls(data, found.parameters, found.jitter, patchwork, found.solution)
        posterior._match(found.left_out)
        return posterior

    def _match(self, left_out: LeftOut) -> None:
        """Set the narrowing at which the variances have the geometric mean of the patches' own."""
        of_run = self.row_noise[left_out.rows] + self.jitter
        nearest = self._left_out(left_out.rows)
        simple = nearest.simple_variance
        log_wide = np.log(simple + _LEAST_VARIANCE).mean()
        log_own = np.log(np.maximum(left_out.variances - of_run, 0.0) + _LEAST_VARIANCE).mean()
        # Variances near 1 hardly change with the power, and so must not drive it up.
        self.narrowing = max(float((log_own - log_wide) / min(log_wide, -1.0)), 0.0)
        variances = nearest.variance - simple + simple ** (1 + self.narrowing) + of_run
        self.checked = LeftOut(left_out.rows, left_out.errors, variances)

    def refactored(self, data: PreparedRuns) -> Self:
        """Return the posterior of other data at the same parameters, factored afresh."""
        return self.solved(data, self.parameters, self.jitter, self.patchwork.size)

    def _extended(self, data: PreparedRuns) -> Self:
        patchwork = self.patchwork.extended(data.observations.X, self.size)
        if patchwork is None:
            return self.refactored(data)
        earlier = Earlier(self.data, self.patchwork, self.solution)
        found = sweep(data, patchwork, self.parameters, self.jitter, earlier=earlier)
        return type(self)(
            data, self.parameters, found.jitter, patchwork, found.solution, self.narrowing
        )

    def method_facts(self) -> dict[str, str]:
        """Return the lines of a summary that are particular to this way of solving."""
        return {"patches": f"{len(self.patchwork)} of {self.patchwork.size} observations each"}

    def _process(self, patch: int, X: Array, smooth: bool) -> Array:
        """Return one patch's prediction of the process."""
        weights = self.weights[self.patchwork.span(patch)]
        sites = self._sites[patch]
        if smooth and self._needs_precision[patch]:
            return self.kernel.precise_sums(sites, weights, Sites(X))
        step = max(_BLOCK // len(weights), 1)
        matrices = (
            self.kernel.matrix(Sites(X[start : start + step]), sites)
            for start in range(0, len(X), step)
        )
        return np.concatenate([np.einsum("ij,j->i", matrix, weights) for matrix in matrices])

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Without `smooth` it may be quicker, but too noisy to be differenced."""
        out = np.empty(len(X))
        for rows in self.chunks(X):
            points = np.ascontiguousarray(X[rows])
            mean = (self.data.mean.trend.basis(points) * self.coefficients).sum(axis=1)
            for say in self.patchwork.says(points):
                mean[say.points] += say.shares * self._process(
                    say.patch, points[say.points], smooth
                )
            out[rows] = mean
        return finite(out)

    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        return self.mean(X, smooth=smooth), super()._moments(X, smooth)[1]

    def _covariance(self, X: Array) -> tuple[Array, Array]:
        return self.mean(X), super()._covariance(X)[1]

    def _mean_gradient(self, X: Array) -> Array:
        """Return the blend of the patches' gradients, and what the change in their shares adds."""
        out = self.data.mean.trend.gradient(X, self.coefficients)
        says = self.patchwork.says(X)
        values = [self._process(say.patch, X[say.points], True) for say in says]
        blended = np.zeros(len(X))
        for say, own in zip(says, values, strict=True):
            blended[say.points] += say.shares * own
        for say, own in zip(says, values, strict=True):
            weights = self.weights[None, self.patchwork.span(say.patch)]
            sites = self._sites[say.patch]
            slopes = site_gradients(self.kernel, sites, weights, Sites(X[say.points]))
            slopes += say.log_slopes * (own - blended[say.points])[:, None]
            out[say.points] += say.shares[:, None] * slopes
        out[:, self.runs.categorical] = 0.0
        return out

    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        chunks = self.chunks(X)
        of_mean = np.vstack([self._mean_gradient(np.ascontiguousarray(X[rows])) for rows in chunks])
        return [of_mean, *super()._gradients(X, variance=True)[1:]] if variance else [of_mean]

    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        return profile_log_likelihood(
            self.data, self.patchwork, parameters, self.jitter, with_slopes
        )

    def errors_at(self, rows: Indices) -> tuple[Array, Array]:
        """Return `site_errors` for some responses. Any but the `checked` ones cost a whole fit."""
        if np.isin(rows, self.checked.rows).all():
            places = np.searchsorted(self.checked.rows, rows)
            return self.checked.errors[places], self.checked.variances[places]
        found = sweep(self.data, self.patchwork, self.parameters, self.jitter, checked=rows)
        return found.left_out.errors, super().errors_at(rows)[1]

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return self.solution.pivots

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""
        is_response = self.data.observations.kind[self.patchwork.rows] < 0
        return self.jitter * float(np.abs(self.weights[is_response]).max())
