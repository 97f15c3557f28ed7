"""Kriging from each point's nearest runs, about a trend that all the runs estimate."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.vecchia import Blocks
from emulant._core.numerics.cholesky import product
from emulant._typing import Array, Indices
from emulant.errors import InputError
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.neighborhoods import NUMBERS_PER_PAIR, NearestRows
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.whitened import less_trend
from emulant.models._posterior.components import as_additive
from emulant.models._posterior.domain import finite
from emulant.models._posterior.gaussian import GaussianPosterior

# Correlations among neighbours are formed this many at a time.
_BLOCK = 1 << 22


@dataclass(frozen=True)
class _Moments:
    """Predictions at some points, each from its own neighbours."""

    mean: Array
    variance: Array  # over sigma2
    simple_variance: Array  # v: the neighbours' own, as if beta were known


@dataclass(frozen=True)
class _LocalKriging(_Moments):
    """The same, with what their covariances and gradients need."""

    weights: Array  # of the neighbours
    trend_error: Array  # u in Sacks et al. (1989) (8), whose square the estimate of beta adds


class NeighborPosterior(GaussianPosterior):
    """Predictions from the `count` nearest rows. A subclass estimates the trend.

    If its mean draws on more rows than those, it sets `narrowing`. The part v of the variance
    that is not due to beta then becomes v^(1 + narrowing).
    """

    is_local = True
    narrowing = 0.0

    def __init__(
        self,
        nearby: NearestRows,
        count: int,
        parameters: Parameters,
        jitter: float,
        triangle: Array,
        log_likelihood: float,
    ) -> None:
        """`triangle` is the factor T of the whitened [F y]."""
        data = nearby.data
        numbers = NUMBERS_PER_PAIR * min(count, data.n) ** 2
        _memory.require(numbers, "A prediction", "Use fewer neighbours.")
        super().__init__(data, parameters, jitter, data.mean.coefficients(triangle), log_likelihood)
        self.nearby = nearby
        self.count = count
        self.kernel = parameters.correlation._kernel(data.d)
        self.row_noise = parameters.row_noise(data.observations)[nearby.order]
        self.residuals = less_trend(nearby.columns, triangle)
        # A square root of the covariance of beta, over sigma2.
        self.beta_root: Any = np.linalg.inv(triangle[:-1, :-1])

    def _blocks(self, jitter: float) -> Blocks:
        return Blocks(self.kernel, self.nearby.sites, self.row_noise, jitter)

    def _pieces(self, X: Array) -> Iterator[tuple[slice, Array, Any]]:
        """Yield the rows of each chunk of X, its points, and their neighbours."""
        for rows in self.chunks(X, self.count * (2 + self.data.mean.size)):
            points = np.ascontiguousarray(X[rows])
            yield rows, points, self.nearby.nearest(points, self.count)

    def _krige(self, points: Array, near: Any) -> _LocalKriging:
        # A prediction has more neighbours than a run, and so may need more jitter.
        for jitter in jitter_ladder(self.jitter, near.shape[1], self.runs.output):
            blocks = self._blocks(jitter)
            found = blocks.weights(Sites(points), near, self.residuals[near])
            if not np.isnan(found[:, 0]).any():
                break
        simple_variance = found[:, 0]
        residual = found[:, 1]
        weights = found[:, 2:]
        mean = self.data.mean
        basis = mean.trend.basis(points)
        carried = np.einsum("ij,ijk->ik", weights, self.nearby.columns[near, :-1])
        trend_error = product(mean.reduce(basis) - carried, self.beta_root)
        return _LocalKriging(
            mean=(basis * self.coefficients).sum(axis=1) + residual,
            variance=simple_variance ** (1 + self.narrowing) + (trend_error**2).sum(axis=1),
            simple_variance=simple_variance,
            weights=weights,
            trend_error=trend_error,
        )

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean, which is smooth but for where the neighbours change."""
        return self._moments(X, smooth)[0]

    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        out = np.empty((len(X), 2))
        for rows, points, near in self._pieces(X):
            found = self._krige(points, near)
            out[rows] = np.column_stack([found.mean, found.variance])
        mean, variance = finite(out).T.copy()
        return mean, variance

    def _covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the mean, and the covariance of the local predictors' errors over sigma2."""
        m = len(X)
        count = min(self.count, self.size)
        numbers = m * (3.0 * m + 8 * count + 2000)
        _memory.require(numbers, f"The covariance of {m} points", "Ask for fewer points.")
        pieces = [(near, self._krige(points, near)) for _, points, near in self._pieces(X)]
        near = np.vstack([own for own, _ in pieces])
        found = [own for _, own in pieces]
        trend_error = np.vstack([own.trend_error for own in found])
        matrix = np.zeros((m, m))
        self._add_simple_covariance(X, near, np.vstack([own.weights for own in found]), matrix)
        factors = np.concatenate([own.simple_variance for own in found]) ** (self.narrowing / 2)
        matrix *= np.outer(factors, factors)
        matrix += product(trend_error, trend_error.T)
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, np.concatenate([own.variance for own in found]))
        return np.concatenate([own.mean for own in found]), matrix

    def _add_simple_covariance(self, X: Array, near: Any, weights: Array, matrix: Array) -> None:
        """Add E C E' to a matrix, where E takes the neighbours and the points to the errors."""
        from scipy import sparse

        m, count = near.shape
        used, columns = np.unique(near, return_inverse=True)
        layout = (-weights.ravel(), columns.ravel(), np.arange(m + 1) * count)
        of_neighbors = sparse.csr_array(layout, (m, len(used)))
        errors: Any = sparse.hstack([of_neighbors, sparse.eye_array(m)], format="csc")
        rows = self.nearby.order[used]
        sites = np.vstack([self.data.observations.X[rows], X])
        kinds = np.append(self.data.observations.kind[rows], np.full(m, -1))
        noise = np.append(self.row_noise[used], np.zeros(m))
        everywhere = Sites(sites, kinds)
        step = max(_BLOCK // len(sites), 1)
        for start in range(0, len(sites), step):
            block = np.arange(start, min(start + step, len(sites)))
            C = self.kernel.matrix(everywhere, Sites(sites[block], kinds[block]))
            C[block, block - start] *= 1 + self.jitter * (block < len(used))
            C[block, block - start] += noise[block]
            matrix += errors[:, block] @ (errors @ C).T

    def _sum_variance(self, X: Array, weights: Array) -> float:
        relative = float(np.einsum("i,ij,j", weights, self._covariance(X)[1], weights))
        return self.process_variance * max(relative, 0.0)

    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        """Return the gradients at fixed neighbours."""
        mean = self.data.mean
        blocks = self._blocks(self.jitter)
        of_mean = np.empty(X.shape)
        variances = np.empty(len(X))
        of_variance = np.empty(X.shape)
        for rows, points, near in self._pieces(X):
            sites = Sites(points)
            of_mean[rows] = blocks.gradients(sites, near, self.residuals[near], 0.0)
            of_mean[rows] += mean.trend.gradient(points, self.coefficients)
            if variance:
                found = self._krige(points, near)
                in_basis = 2 * product(found.trend_error, self.beta_root.T)
                basis = self.nearby.columns[near, :-1]
                values = -np.einsum("ijk,ik->ij", basis, in_basis, order="C")
                through_trend = mean.trend.gradient(points, product(in_basis, mean.directions.T))
                variances[rows] = found.variance
                # The slope of the narrowing is for v alone. Where it is zero, so is v's gradient.
                slope = (1 + self.narrowing) * found.simple_variance[:, None] ** self.narrowing
                slope[slope == 0] = 1.0
                through_weights = slope * blocks.gradients(sites, near, values / slope, -2.0)
                of_variance[rows] = through_weights + through_trend
        return [of_mean, variances, of_variance] if variance else [of_mean]

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Refuse: neighbours that suit the sum of the terms do not suit each one."""
        as_additive(self.parameters.correlation)
        raise InputError("components need the exact model, which is Kriging")

    def _left_out(self, rows: Indices) -> _Moments:
        """Predict some responses, each without its site. The trend is not estimated again."""
        observations = self.data.observations
        parts = []
        for part, points, near in self._pieces(observations.X[rows]):
            own_site = observations.site[rows[part], None]
            near[observations.site[self.nearby.order[near]] == own_site] = -1
            absent_last = np.argsort(near < 0, axis=1, kind="stable")
            found = self._krige(points, np.take_along_axis(near, absent_last, axis=1))
            parts.append(np.column_stack([found.mean, found.variance, found.simple_variance]))
        mean, variance, simple_variance = np.vstack(parts).T
        return _Moments(mean, variance, simple_variance)

    def errors_at(self, rows: Indices) -> tuple[Array, Array]:
        """Return `site_errors` for some responses."""
        observations = self.data.observations
        found = self._left_out(rows)
        noise = self.parameters.row_noise(observations)[rows]
        return observations.y[rows] - found.mean, found.variance + noise + self.jitter

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response when left out, and its variance over sigma2."""
        return self.errors_at(self.data.observations.first_rows())
