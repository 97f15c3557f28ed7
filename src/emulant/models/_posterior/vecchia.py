"""The predictor that looks only at each point's nearest runs."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.errors import SingularError
from emulant.models._data.prepared import NOISES, Problem, search_jitter
from emulant.models._estimation.driver import parameters_under, user_gradient
from emulant.models._likelihood.neighborhoods import LocalLikelihood, Neighborhoods, Scoring
from emulant.models._posterior.gaussian import Calibration, Estimates


def solved(
    hoods: Neighborhoods, parameters: Array, jitter: float, *, profile: bool
) -> tuple[LocalLikelihood, float]:
    """Return the likelihood, with the jitter raised only as far as the blocks need."""
    while math.isinf((found := LocalLikelihood(hoods, parameters, jitter, profile=profile)).value):
        if jitter >= 1e-6:
            raise SingularError('the neighbours\' correlation matrix is singular; pass noise="fit"')
        jitter = max(10 * jitter, search_jitter(hoods.neighbors.shape[1]))
    return found, jitter


class LocalPosterior(Estimates):
    """Kriging from each point's nearest rows, about a trend that all the rows estimate."""

    neighbors: tuple[int, int]

    def __init__(
        self,
        problem: Problem,
        parameters: Array,
        jitter: float,
        calibration: Calibration,
        neighbors: tuple[int, int],
        *,
        profile: bool = False,
    ) -> None:
        count = len(parameters) - len(NOISES) - 1
        correlation = problem.settings.correlation._with_parameters(parameters[:count], problem.d)
        self.neighbors, self.hoods = neighbors, Neighborhoods(problem, correlation, neighbors[0])
        _memory.require(
            70.0 * min(neighbors[1], problem.n) ** 2, "A prediction", "Use fewer neighbours."
        )
        self.solution, jitter = solved(self.hoods, parameters, jitter, profile=profile)
        super().__init__(
            problem, np.append(parameters[:-1], self.solution.sigma2), jitter, calibration
        )
        self.log_likelihood = problem.log_likelihood(self.solution.value)
        self.coefficients = problem.mean.coefficients(self.solution.triangle)
        self.beta = problem.mean.trend.user_coefficients(self.coefficients)
        self.residuals = self.solution.residuals()
        self.root: Any = np.linalg.inv(self.solution.triangle[:-1, :-1])

    def calibrated(self, calibration: Calibration) -> Self:
        """Return the same predictor with other error bars."""
        other = copy.copy(self)
        Estimates.__init__(other, self.problem, self.parameters, self.jitter, calibration)
        return other

    def extended(self, problem: Problem) -> Self:
        """Return the model of a problem that has more runs, at the same parameters."""
        return type(self)(problem, self.parameters, self.jitter, self.calibration, self.neighbors)

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return np.exp(self.solution.log_variances)[np.argsort(self.hoods.order)]

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run, among a few."""
        own = self.problem.observations
        rows = np.flatnonzero((own.kind < 0) & (self.nugget(own) == 0))[:: self.problem.n // 50 + 1]
        return (
            float(np.abs(self.moments(own.X[rows], None)[0] - own.y[rows]).max())
            if len(rows)
            else 0.0
        )

    def _pieces(self, X: Array) -> Iterator[tuple[slice, Array, Any]]:
        starts = self.chunks(X, self.neighbors[1] * (2 + self.problem.mean.size))
        for start in starts:
            points = np.ascontiguousarray(X[start : start + starts.step])
            yield (
                slice(start, start + starts.step),
                points,
                self.hoods.nearest(points, self.neighbors[1]),
            )

    def _krige(self, points: Array, near: Any) -> tuple[Array, Array, Array, Array]:
        """Return the mean, the variance over sigma2, the weights, and the trend's error."""
        mean = self.problem.mean
        request = Sites(points), near, self.residuals[near]
        found = self.solution.blocks.weights(*request)
        if np.isnan(found[:, 0]).any():
            found = self.solution.steadier(100 * self.jitter + 1e-11).weights(*request)
        weights = found[:, 2:]
        basis = mean.trend.basis(points)
        values = (basis * self.coefficients).sum(axis=1) + found[:, 1]
        u = product(
            mean.reduce(basis) - np.einsum("ij,ijk->ik", weights, self.hoods.data[near, :-1]),
            self.root,
        )
        return values, found[:, 0] + (u * u).sum(axis=1), weights, u

    def moments(self, X: Array, noise: float | None) -> Array:
        """Return as rows the mean and, unless `noise` is None, the std with that noise."""
        out = np.empty((2, len(X)))
        for rows, points, near in self._pieces(X):
            out[:, rows] = self._krige(points, near)[:2]
        out[1] = np.sqrt(self.spread * out[1] + (noise or 0.0))
        return self.finite(out.T).T[: 1 if noise is None else 2]

    def covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the mean, and the covariance of the local predictors' errors."""
        from scipy import sparse

        m, k = len(X), min(self.neighbors[1], self.problem.n)
        _memory.require(
            m * (3.0 * m + 8 * k + 2000), f"The covariance of {m} points", "Ask for fewer points."
        )
        parts = [(near, *self._krige(points, near)) for _, points, near in self._pieces(X)]
        near, mean, variance, weights, u = (np.concatenate(own) for own in zip(*parts, strict=True))
        used, columns = np.unique(near, return_inverse=True)
        own, rows = self.problem.observations, self.hoods.order[used]
        W = sparse.csr_array(
            (-weights.ravel(), columns.ravel(), np.arange(m + 1) * k), (m, len(used))
        )
        errors: Any = sparse.hstack([W, sparse.eye_array(m)], format="csc")
        sites, kinds = np.vstack([own.X[rows], X]), np.append(own.kind[rows], np.full(m, -1))
        noise = np.append(self.solution.noise[used], np.zeros(m))
        matrix, everywhere = product(u, u.T), Sites(sites, kinds)
        step = max((1 << 22) // len(sites), 1)
        for start in range(0, len(sites), step):
            block = np.arange(start, min(start + step, len(sites)))
            C = self.solution.kernel.matrix(everywhere, Sites(sites[block], kinds[block]))
            C[block, block - start] *= 1 + self.jitter * (block < len(used))
            C[block, block - start] += noise[block]
            matrix += errors[:, block] @ (errors @ C).T
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, variance)
        return self.finite(mean), self.finite(self.spread * matrix)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the std, at fixed neighbours."""
        out, mean, blocks = np.zeros((1 + std, *X.shape)), self.problem.mean, self.solution.blocks
        for rows, points, near in self._pieces(X):
            sites = Sites(points)
            out[0, rows] = blocks.gradients(sites, near, self.residuals[near], 0.0)
            out[0, rows] += mean.trend.gradient(points, self.coefficients)
            if std:
                _, variance, _, u = self._krige(points, near)
                pull = 2 * product(u, self.root.T)
                values = -np.einsum("ijk,ik->ij", self.hoods.data[near, :-1], pull, order="C")
                slope = blocks.gradients(sites, near, values, -2.0)
                slope += mean.trend.gradient(points, product(pull, mean.directions.T))
                out[1, rows] = self.std_slope(slope, variance[:, None])
        return [self.finite(values) for values in out]

    def errors_at(self, rows: Any) -> tuple[Array, Array]:
        """Return `site_errors` for some responses. The trend is not estimated again."""
        own, out = self.problem.observations, np.empty((2, len(rows)))
        for part, points, near in self._pieces(own.X[rows]):
            near[own.site[self.hoods.order[near]] == own.site[rows[part], None]] = -1
            near = np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)
            out[:, part] = self._krige(points, near)[:2]
        return own.y[rows] - out[0], out[1] + self.nugget(own)[rows] + self.jitter

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response left out, and its variance over sigma2."""
        order, starts = self.problem.observations.by_site()
        return self.errors_at(order[starts[:-1]])


def local_log_likelihood(
    posterior: Estimates, correlation: Correlation, gradient: bool, wrt: Sequence[str] | None
) -> tuple[float, Array | None]:
    """Return Vecchia's log-likelihood under another correlation, with the model's neighbours."""
    assert isinstance(posterior, LocalPosterior)
    problem, parameters = posterior.problem, parameters_under(posterior, correlation)
    hoods = copy.copy(posterior.hoods)
    hoods.correlation = correlation
    if problem.settings.sigma2 is None and not problem.profiled:
        space = problem.space(correlation, parameters[-len(NOISES) - 1 : -1])
        start = np.log([posterior.sigma2 / space.links()(np.zeros(1))[-1]])
        parameters = space.links()(
            Scoring(hoods, space, posterior.jitter).descend(start, 50, 1e-10)
        )
    found, _ = solved(hoods, parameters, posterior.jitter, profile=problem.profiled)
    slopes = (
        user_gradient(correlation, problem.d, -found.derivatives()[0], wrt) if gradient else None
    )
    return problem.log_likelihood(found.value), slopes
