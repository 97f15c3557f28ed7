"""One output's model at settled parameters."""

import math
from typing import Self

import numpy as np

from emulant import _memory
from emulant._core.dense import product
from emulant._core.kernel import Sites
from emulant._core.predictor import Predictor
from emulant._core.system import System
from emulant._typing import Array
from emulant._validation import column_label, listing, warn
from emulant.errors import InputError, SingularError
from emulant.linalg import Cholesky
from emulant.models.observations import Observations
from emulant.models.problem import NOISES, Problem

# Points are predicted this many values of basis or input at a time.
_CHUNK = 1 << 20


def _too_far(row: int) -> InputError:
    return InputError(f"row {row} of X is too far from the runs to predict at")


class Posterior:
    """The predictor of Sacks et al. (1989) (7) and its mean squared error (8).

    It never changes once made, so threads can share it and a failed call cannot harm it.
    """

    def __init__(self, problem: Problem, system: System, parameters: Array) -> None:
        """Take over a system that has been solved at these parameters."""
        self.problem, self.system, self.jitter = problem, system, system.jitter
        self.parameters, self.sigma2 = parameters, float(parameters[-1])
        value = problem.likelihood(system, profile=False).current()
        self.log_likelihood = problem.log_likelihood(value)

        count = len(parameters) - len(NOISES) - 1
        self.correlation = problem.settings.correlation._with_parameters(
            parameters[:count], problem.d
        )
        given = problem.settings.noise
        # To an estimate, the jitter is just more noise.
        estimate = (float(parameters[count]) + self.jitter) * self.sigma2
        self.noise = estimate if given is None else given
        variances = problem.settings.gradient_noise
        if variances is None:
            scales = np.where(problem.scales > 0, problem.scales, 1.0)
            variances = parameters[count + 1] * self.sigma2 / scales**2
        self.gradient_noise = np.full(problem.d, variances)
        self.coefficients = problem.mean.coefficients(system.triangle)
        self.beta = problem.mean.trend.user_coefficients(self.coefficients)
        self.predictor = Predictor(system, self.coefficients, self.sigma2)

        self.reach = self.correlation._reach(problem.d)
        self.guarded = bool(problem.ignored.size or np.isfinite(self.reach).any())

    @classmethod
    def around(cls, problem: Problem, factor: Cholesky, parameters: Array, jitter: float) -> Self:
        """Build the model on a factor that is already known, in O(n^2)."""
        system = problem.system(problem.settings.correlation, jitter, factor=factor._storage)
        if not system.solve(parameters, factored=True):
            raise SingularError("the kriging equations have no solution with this Cholesky factor")
        return cls(problem, system, parameters)

    @property
    def factor(self) -> Cholesky:
        """The factor of the runs' covariance over sigma2. Only `append` leaves it intact."""
        return Cholesky._around(self.system.factor_buffer, self.problem.n)

    def nugget(self, observations: Observations) -> Array:
        """Return the noise variance of each row, over sigma2."""
        ratios = self.parameters[-len(NOISES) - 1 : -1, None]
        return observations.known / self.sigma2 + (ratios * observations.nuggets).sum(axis=0)

    def _check_domain(self, X: Array) -> None:
        """Warn of points where the error bars mean nothing."""
        low = np.minimum(X.min(axis=0), self.problem.low)
        high = np.maximum(X.max(axis=0), self.problem.high)
        names = self.problem.runs.inputs
        moved = [column_label(k, names) for k in self.problem.ignored if high[k] > low[k]]
        if moved:
            warn(
                f"{listing(moved)} of X did not vary in the runs, so predictions and their error "
                "bars ignore it; give its theta, or add runs that vary it"
            )
        far = [column_label(k, names) for k in np.flatnonzero(high - low > self.reach)]
        if far:
            warn(
                f"these points take {listing(far)} of X beyond the distance over which "
                f"{type(self.correlation).__name__} is a valid correlation, so error bars may be "
                "too narrow; fit it with a wider span="
            )

    def chunks(self, X: Array, width: int = 0) -> range:
        """Check the points, and cut them into chunks that can hold `width` more values each."""
        if self.guarded:
            self._check_domain(X)
        return range(0, len(X), max(256, _CHUNK // (X.shape[1] + len(self.beta) + width)))

    def finite(self, values: Array) -> Array:
        """Return results with one row a point, unless one has overflowed."""
        if not math.isfinite(values.sum()):
            raise _too_far(int(np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1))))
        return values

    def moments(self, X: Array, noise: float | None) -> Array:
        """Return as rows the mean and, unless `noise` is None, the std with that noise."""
        out, mean = np.empty((1 if noise is None else 2, len(X))), self.problem.mean
        starts = self.chunks(X)
        for start in starts:
            points = np.ascontiguousarray(X[start : start + starts.step])
            basis = mean.trend.basis(points)
            bad = self.predictor.moments(points, basis, mean.reduce(basis), noise or 0, out, start)
            if bad >= 0:
                raise _too_far(bad)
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
        matrix *= self.sigma2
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
                # At a run the standard deviation has a corner, and rounding decides its sides.
                smooth = variance > 1e-15
                np.divide(
                    slope * math.sqrt(self.sigma2),
                    2 * np.sqrt(variance),
                    out=out[1, rows],
                    where=smooth,
                )
        return [self.finite(values) for values in out]
