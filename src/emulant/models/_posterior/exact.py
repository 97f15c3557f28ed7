"""The exact predictor, on the whole Cholesky factor."""

from typing import Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.predictor import Predictor
from emulant._core.kriging.system import System
from emulant._core.numerics.cholesky import product
from emulant._rounding import has_noisy_sum
from emulant._typing import Array
from emulant.errors import SingularError
from emulant.linalg import Cholesky
from emulant.models._data.prepared import Problem
from emulant.models._posterior.gaussian import Calibration, Estimates, too_far
from emulant.models._posterior.leave_one_out import site_errors

# One downdate costs about as much as factoring this many rows' worth of the matrix afresh.
_ROWS_PER_DOWNDATE = 100


class Posterior(Estimates):
    """The predictor of Sacks et al. (1989) (7) and its mean squared error (8)."""

    def __init__(
        self, problem: Problem, system: System, parameters: Array, calibration: Calibration
    ) -> None:
        """Take over a system that has been solved at these parameters."""
        super().__init__(problem, parameters, system.jitter, calibration)
        self.system = system
        value = problem.likelihood(system, profile=False).current()
        self.log_likelihood = problem.log_likelihood(value)
        self.coefficients = problem.mean.coefficients(system.triangle)
        self.beta = problem.mean.trend.user_coefficients(self.coefficients)
        precise = has_noisy_sum(self.weights_in_units(), problem.spread, problem.spans)
        self.predictor = Predictor(system, self.coefficients, self.spread, precise)

    def weights_in_units(self) -> Array:
        """Return the kriging weights, each in the units of y."""
        lengths = np.append(self.problem.spans + 1e-100, 1.0)
        return self.system.weights / lengths[self.problem.observations.kind]

    @classmethod
    def around(
        cls,
        problem: Problem,
        factor: Cholesky,
        parameters: Array,
        jitter: float,
        calibration: Calibration,
    ) -> Self:
        """Build the model on a factor that is already known, in O(n^2)."""
        system = problem.system(problem.settings.correlation, jitter, factor=factor._storage)
        if not system.solve(parameters, factored=True):
            raise SingularError("the kriging equations have no solution with this Cholesky factor")
        return cls(problem, system, parameters, calibration)

    @property
    def factor(self) -> Cholesky:
        """The factor of the runs' covariance over sigma2. Only `append` leaves it intact."""
        return Cholesky._around(self.system.factor_buffer, self.problem.n)

    @classmethod
    def afresh(cls, problem: Problem, like: Estimates, jitter: float) -> Self:
        """Factor a problem at another model's parameters, with at least this jitter."""
        problem.require_memory(2)
        system = problem.system(like.correlation, jitter)
        problem.solve(system, like.parameters)
        return cls(problem, system, like.parameters, like.calibration)

    def calibrated(self, calibration: Calibration) -> Self:
        """Return the same predictor with other error bars."""
        return type(self)(self.problem, self.system, self.parameters, calibration)

    def extended(self, problem: Problem) -> Self:
        """Return the model of a problem that has more runs, at the same parameters."""
        problem.require_memory(2)
        if (factor := _extended_factor(self, problem)) is None:
            return self.afresh(problem, self, self.jitter)
        return self.around(problem, factor, self.parameters, self.jitter, self.calibration)

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response left out, and its variance over sigma2."""
        return site_errors(self.problem, self.system)

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return self.system.factor_buffer.diagonal()[: self.problem.n] ** 2

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""
        return self.jitter * float(
            np.abs(self.system.weights[self.problem.observations.kind < 0]).max()
        )

    def moments(self, X: Array, noise: float | None) -> Array:
        """Return as rows the mean and, unless `noise` is None, the std with that noise."""
        out, mean = np.empty((1 if noise is None else 2, len(X))), self.problem.mean
        starts = self.chunks(X)
        for start in starts:
            points = np.ascontiguousarray(X[start : start + starts.step])
            basis = mean.trend.basis(points)
            bad = self.predictor.moments(points, basis, mean.reduce(basis), noise or 0, out, start)
            if bad >= 0:
                raise too_far(bad)
        return out

    def covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix."""
        m, mean = len(X), self.problem.mean
        _memory.require(
            m * (m + self.problem.n + 3.0 * mean.trend.size),
            f"The covariance of {m} points",
            "Ask for fewer points, or for return_std.",
        )
        if self.guarded:
            self._check_domain(X)
        points = np.ascontiguousarray(X)
        basis, sites = mean.trend.basis(points), Sites(points)
        matrix = self.correlation._kernel(self.problem.d).matrix(sites, sites)
        values = self.predictor.condition(points, basis, mean.reduce(basis), matrix)
        matrix *= self.spread
        return self.finite(values), self.finite(matrix)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the standard deviation."""
        out, mean = np.zeros((1 + std, *X.shape)), self.problem.mean
        starts = self.chunks(X)
        for start in starts:
            rows = slice(start, start + starts.step)
            points = np.ascontiguousarray(X[rows])
            basis = mean.reduce(mean.trend.basis(points)) if std else None
            slope, *rest = self.predictor.gradients(points, basis)
            out[0, rows] = slope + mean.trend.gradient(points, self.coefficients)
            if std:
                variance, slope, weights = rest
                slope += mean.trend.gradient(points, product(weights, mean.directions.T))
                out[1, rows] = self.std_slope(slope, variance)
        return [self.finite(values) for values in out]


def _extended_factor(old: Posterior, problem: Problem) -> Cholesky | None:
    """Return the new factor, or None where factoring afresh is quicker or needs more jitter.

    The old rows keep their places. New sites are appended, and a replicate lowers the noise of
    its site, which is a downdate.
    """
    observations, n, factor = problem.observations, old.problem.n, old.factor
    nugget = old.nugget(observations)
    drops = old.nugget(old.problem.observations) - nugget[:n]
    replicated = np.flatnonzero(drops > 0)
    if len(replicated) > max(1, n // _ROWS_PER_DOWNDATE):
        return None
    try:
        if replicated.size:
            factor = factor.copy()
            for row in replicated:
                factor.downdate(np.sqrt(drops[row]) * (np.arange(n) == row))
        if problem.n > n:
            kernel = old.correlation._kernel(problem.d)
            rows = kernel.matrix(Sites(observations.X[n:], observations.kind[n:]), problem.sites)
            diagonal = np.einsum("ii->i", rows[:, n:])
            diagonal += old.jitter * diagonal + nugget[n:]
            factor.append(rows.T)
    except SingularError:
        return None
    return factor
