"""One output's model at settled parameters."""

import math

import numpy as np

from emulant import _memory
from emulant._core.dense import product
from emulant._core.kernel import Sites
from emulant._core.predictor import Predictor
from emulant._core.system import System
from emulant._typing import Array
from emulant._validation import column_label, listing, warn
from emulant.errors import InputError
from emulant.models.problem import Problem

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
        likelihood = problem.likelihood(system)
        self.log_likelihood = problem.log_likelihood(likelihood.current())
        self.sigma2 = likelihood.sigma2
        self.parameters = np.append(parameters[:-1], self.sigma2)

        count = len(parameters) - len(problem.observations.nuggets) - 1
        self.correlation = problem.settings.correlation._with_parameters(
            parameters[:count], problem.d
        )
        given = problem.settings.noise
        self.noise = float(parameters[count]) * self.sigma2 if given is None else given
        self.coefficients = problem.mean.coefficients(system.triangle)
        self.beta = problem.mean.trend.user_coefficients(self.coefficients)
        self.predictor = Predictor(system, self.coefficients, self.sigma2)

        X = problem.runs.X
        self.low, self.high = X.min(axis=0), X.max(axis=0)
        self.reach = self.correlation._reach(problem.d)
        self.guarded = bool(problem.ignored.size or np.isfinite(self.reach).any())

    def _check_domain(self, X: Array) -> None:
        """Warn of points where the error bars mean nothing."""
        low, high = np.minimum(X.min(axis=0), self.low), np.maximum(X.max(axis=0), self.high)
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

    def _starts(self, X: Array) -> range:
        """Check the points, and cut them into chunks."""
        if self.guarded:
            self._check_domain(X)
        return range(0, len(X), max(256, _CHUNK // (X.shape[1] + len(self.beta))))

    def _finite(self, values: Array) -> Array:
        if not math.isfinite(values.sum()):
            raise _too_far(int(np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1))))
        return values

    def moments(self, X: Array, noise: float | None) -> Array:
        """Return as rows the mean and, unless `noise` is None, the std with that noise."""
        out, mean = np.empty((1 if noise is None else 2, len(X))), self.problem.mean
        starts = self._starts(X)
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
        return self._finite(values), self._finite(matrix)

    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the standard deviation."""
        out, mean = np.zeros((1 + std, *X.shape)), self.problem.mean
        starts = self._starts(X)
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
        return [self._finite(values) for values in out]
