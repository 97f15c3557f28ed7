"""One output's model at settled parameters, whichever way it predicts."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant._validation import column_label, listing, warn
from emulant.errors import InputError
from emulant.models._data.observations import Observations
from emulant.models._data.prepared import NOISES, Problem
from emulant.regions.box import SLIVER

# Points are predicted this many values of basis or input at a time.
_CHUNK = 1 << 20


def too_far(row: int) -> InputError:
    """Return the error for a point at which the prediction overflows."""
    return InputError(f"row {row} of X is too far from the runs to predict at")


@dataclass(frozen=True)
class Calibration:
    """How error bars differ from the plain kriging ones."""

    scale: float = 1.0  # multiplies variances
    rough: bool = False  # the nugget is part of the response, not noise


class Estimates(ABC):
    """It never changes once made, so threads can share it and a failed call cannot harm it."""

    beta: Array
    coefficients: Array  # beta, on the trend's own scale
    log_likelihood: float
    neighbors: tuple[int, int] | None = None  # of a run and of a new point, in a local model

    def __init__(
        self, problem: Problem, parameters: Array, jitter: float, calibration: Calibration
    ) -> None:
        self.problem, self.parameters, self.jitter = problem, parameters, jitter
        self.sigma2, self.calibration = float(parameters[-1]), calibration
        self.spread = self.sigma2 * calibration.scale

        count = len(parameters) - len(NOISES) - 1
        self.correlation = problem.settings.correlation._with_parameters(
            parameters[:count], problem.d
        )
        given = problem.settings.noise
        # To an estimate, the jitter is just more noise.
        estimate = (float(parameters[count]) + self.jitter) * self.sigma2
        self.noise = estimate if given is None else given
        self.roughness = self.noise * calibration.scale if calibration.rough else 0.0
        variances = problem.settings.gradient_noise
        if variances is None:
            scales = np.where(problem.scales > 0, problem.scales, 1.0)
            variances = parameters[count + 1] * self.sigma2 / scales**2
        self.gradient_noise = np.full(problem.d, variances)
        self.reach = self.correlation._reach(problem.d)
        self.guarded = bool(problem.ignored.size or np.isfinite(self.reach).any())

    @abstractmethod
    def moments(self, X: Array, noise: float | None) -> Array:
        """Return as rows the mean and, unless `noise` is None, the std with that noise."""

    @abstractmethod
    def covariance(self, X: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance matrix."""

    @abstractmethod
    def gradients(self, X: Array, *, std: bool) -> list[Array]:
        """Return the gradient of the mean and, if asked, of the standard deviation."""

    @abstractmethod
    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response left out, and its variance over sigma2."""

    @abstractmethod
    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""

    @abstractmethod
    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""

    @abstractmethod
    def extended(self, problem: Problem) -> Self:
        """Return the model of a problem that has more runs, at the same parameters."""

    @abstractmethod
    def calibrated(self, calibration: Calibration) -> Self:
        """Return the same predictor with other error bars."""

    def added_variance(self, include_noise: bool) -> float:
        """Return what is added to the process's variance at a new point."""
        return self.noise if include_noise and not self.calibration.rough else self.roughness

    def std_slope(self, slope: Array, variance: Array) -> Array:
        """Return the gradient of the standard deviation, from those of a variance over sigma2."""
        total = np.sqrt(self.spread * variance + self.roughness)
        # At a run the standard deviation has a corner, and rounding decides its sides.
        return np.divide(
            self.spread * slope, 2 * total, out=np.zeros(slope.shape), where=variance > 1e-15
        )

    def nugget(self, observations: Observations) -> Array:
        """Return the noise variance of each row, over sigma2."""
        ratios = self.parameters[-len(NOISES) - 1 : -1, None]
        return observations.known / self.sigma2 + (ratios * observations.nuggets).sum(axis=0)

    def _check_domain(self, X: Array) -> None:
        """Warn of points where the error bars mean nothing."""
        low = np.minimum(X.min(axis=0), self.problem.low)
        high = np.maximum(X.max(axis=0), self.problem.high)
        names = self.problem.runs.inputs
        varies = high - low > 2 * SLIVER * np.maximum(np.abs(low), 1e-6)
        moved = [column_label(k, names) for k in self.problem.ignored if varies[k]]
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
            raise too_far(int(np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1))))
        return values
