"""The likelihood of rows that have been made independent, however that was done."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._core.numerics.cholesky import triangularize
from emulant._typing import Array
from emulant.correlations.packing import places
from emulant.models._data.mean import back_substitute
from emulant.models._data.observations import NOISES
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.parameters import Parameters


@dataclass(frozen=True)
class Regression:
    """Least squares on the whitened [F y], and minus the log-likelihood that follows."""

    value: float  # infinite if the trend cannot be estimated
    sigma2: float
    triangle: Array  # T, of the whitened [F y] = Q T
    replicate_freedom: Array  # for each noise
    scatter: Array  # the replicates' sums of squares, over their noise ratios

    @classmethod
    def of(
        cls,
        whitened: Array,
        log_det: float,
        data: PreparedRuns,
        parameters: Parameters,
        *,
        profile: bool,
    ) -> Self:
        """Regress some rows or all, whose covariance over sigma2 has this log determinant.

        With `profile`, sigma2 takes its best value.
        """
        # A subset's share of the replicates keeps their weight in proportion.
        share = len(whitened) / data.n
        counts = data.observations.replicate_freedom * share
        ratios = np.where(counts > 0, parameters.noises, 1.0)
        scatter = data.observations.replicate_squares * share / ratios
        triangle = triangularize(whitened, 0.0)
        of_trend = triangle.diagonal()[:-1]
        freedom = len(whitened) + counts.sum() - data.is_restricted * len(of_trend)
        squares = triangle[-1, -1] ** 2 + scatter.sum()
        sigma2 = parameters.sigma2
        if profile:
            sigma2 = max(squares / max(freedom, 1.0), data.least_sigma2)
        value = math.inf
        if of_trend.all():
            total = log_det + np.sum(counts * np.log(ratios))
            total += freedom * math.log(2 * math.pi * sigma2)
            if data.is_restricted:
                total += 2 * np.log(of_trend).sum()
            value = 0.5 * float(total + squares / sigma2)
        return cls(value, sigma2, triangle, counts, scatter)

    def add_replicates(
        self, parameters: Parameters, d: int, slopes: Array, information: Array
    ) -> None:
        """Add the replicates' share to slopes and information in the log parameters."""
        where = places(parameters.values(d))
        for name, count, scatter in zip(NOISES, self.replicate_freedom, self.scatter, strict=True):
            # Replicates see only the product of a noise ratio and sigma2.
            both = [where[name].start, where["sigma2"].start]
            slopes[both] += 0.5 * (count - scatter / self.sigma2)
            information[np.ix_(both, both)] += 0.5 * count


def less_trend(columns: Array, triangle: Array) -> Array:
    """Return y - F beta from [F y], or the same linear function of both."""
    return (columns * np.append(-back_substitute(triangle), 1.0)).sum(axis=1)


def profile_out_sigma2(information: Array) -> None:
    """Take from the information what is spent on sigma2, which is its last parameter."""
    shared = information[-1]
    if shared[-1] > 0:
        information -= np.outer(shared, shared) / shared[-1]
