"""From uniform points of the unit cube to the unknowns, the noise and the discrepancy.

The first coordinates of a point give the unknowns, and the rest the errors of the measurements.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.correlations import Matern
from emulant.errors import InputError
from emulant.regions import Candidates, Region
from emulant.sequential._calibration.sampler import normal_scores
from emulant.sequential._calibration.series import Series

# The priors are lognormal. These are the median std of the noise and of the discrepancy, as shares
# of the output's std over the runs, and the std of their logarithms.
_NOISE_MEDIAN = 0.05
_NOISE_SPREAD = 2.0
_BIAS_MEDIAN = 0.2
_BIAS_SPREAD = 1.5
# The correlation of those logarithms between outputs. With one measurement of each of many
# outputs, it lets them tell together how wrong the simulator is.
_SHARED = 0.5
# The same for the discrepancy's length along one axis, as a share of that axis's range. Distances
# grow as the root of the number of axes, and so does the median.
_LENGTH_MEDIAN = 0.5
_LENGTH_SPREAD = 1.0
# The discrepancy has this share of its variance on the diagonal, to stay positive definite.
BIAS_JITTER = 1e-10
# Points of a region that has both levels and constraints are found in this many rounds of trials.
_TRIAL_ROUNDS = 200


def bias_correlation(theta: Array) -> Matern:
    """Return the correlation of the discrepancy."""
    return Matern(theta, nu=2.5, radial=True)


class Unknowns:
    """The uniform distribution on the region of the unknowns."""

    def __init__(self, region: Region) -> None:
        self.region = region
        # The inputs of a list of points do not vary apart, so one coordinate counts its rows.
        self.size = 1 if isinstance(region, Candidates) else region.d

    def at(self, U: Array) -> Array:
        """Return the unknowns at points of the cube. Some may break the region's constraints."""
        if isinstance(self.region, Candidates):
            return self.region.points[(U[:, 0] * self.region.size).astype(np.intp)]
        return self.region._at(U[:, : self.size])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return coordinates of unknowns that lie in the region."""
        region = self.region
        if isinstance(region, Candidates) or not region.has_constraints:
            return rng.random((count, self.size))
        if not region._is_stepped.any():
            return rng.permutation(region.box._to_unit(region._spread(count)))
        found = np.empty((0, self.size))
        for _ in range(_TRIAL_ROUNDS):
            U = rng.random((count, self.size))
            found = np.vstack([found, U[region._contains(self.at(U))]])
            if len(found) >= count:
                return found[:count]
        raise InputError(
            "the constraints leave too little of the region to sample; narrow the ranges, or "
            "leave out an input that an equality fixes"
        )


@dataclass(frozen=True)
class Errors:
    """Draws of what parts the measurements from the simulator. Each array has a row per draw."""

    noise: Array  # the variance of one measurement of each series
    bias_variances: Array  # the variance of each series' discrepancy
    theta: Array  # the inverse lengths of the discrepancy, along each coordinate

    def rows(self, rows: slice | Indices) -> "Errors":
        """Return some of the draws."""
        return Errors(self.noise[rows], self.bias_variances[rows], self.theta[rows])


def _score_count(count: int) -> int:
    """Return how many normal scores the sizes of so many series take: one more if it is shared."""
    return count + (count > 1)


def _lognormal_variances(scores: Array, median_stds: Array, spread: float) -> Array:
    if len(median_stds) > 1:
        scores = math.sqrt(_SHARED) * scores[:, :1] + math.sqrt(1 - _SHARED) * scores[:, 1:]
    return (median_stds * np.exp(spread * scores)) ** 2


class ErrorPrior:
    """The distribution of `Errors` before anything is measured.

    `axes` says which length each coordinate of the discrepancy has, and is None if there is none.
    """

    def __init__(self, series: Sequence[Series], axes: Indices | None) -> None:
        self.axes = axes
        self._scales = np.array([own.scale for own in series])
        self._known_noise = np.array([own.noise for own in series], dtype=float)
        self._noise_count = _score_count(len(series)) if series[0].noise is None else 0
        self._bias_count = 0 if axes is None else _score_count(len(series))
        self._length_count = 0 if axes is None else len(np.unique(axes))
        self.size = self._noise_count + self._bias_count + self._length_count

    def at(self, U: Array) -> Errors:
        """Return the errors that points of the unit cube stand for."""
        ends = np.cumsum([self._noise_count, self._bias_count])
        of_noise, of_bias, of_lengths = np.split(normal_scores(U), ends, axis=1)
        noise = np.tile(self._known_noise, (len(U), 1))
        if self._noise_count:
            noise = _lognormal_variances(of_noise, _NOISE_MEDIAN * self._scales, _NOISE_SPREAD)
        bias_variances = np.zeros(noise.shape)
        if self._bias_count:
            medians = _BIAS_MEDIAN * self._scales
            bias_variances = _lognormal_variances(of_bias, medians, _BIAS_SPREAD)
        theta = np.ones((len(U), 1))
        if self._length_count:
            median = _LENGTH_MEDIAN * math.sqrt(self._length_count)
            lengths = median * np.exp(_LENGTH_SPREAD * of_lengths)
            # By custom, a Matern of order nu and length l has theta = sqrt(2 nu) / l.
            theta = math.sqrt(5) / lengths[:, self.axes]
        return Errors(noise, bias_variances, theta)
