"""A model beside the measurements that it is to explain."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emulant._typing import Array, Indices
from emulant.models import Model
from emulant.sequential._calibration.basis import Basis, score_means, score_moments
from emulant.sequential._calibration.reading import Conditions
from emulant.sequential._calibration.series import Series


class Simulation(Protocol):
    """What the simulator would give for the merged values of series j, at each row of unknowns."""

    def means(self, j: int, T: Array) -> Array:
        """Return the means."""

    def moments(self, j: int, T: Array) -> tuple[Array, Array]:
        """Return the means, and a covariance matrix for each row or one for all."""


@dataclass(frozen=True)
class Experiment:
    """A model and some measurements. It is the `Simulation` that makes no approximation."""

    model: Model
    conditions: Conditions
    series: tuple[Series, ...]
    has_discrepancy: bool

    @property
    def freedom(self) -> int:
        """The number of terms in the sum of squares."""
        return sum(series.size + series.measured.freedom for series in self.series)

    def axes(self) -> Indices | None:
        """Return which length each coordinate of the discrepancy has, or None if there is none."""
        if not self.has_discrepancy:
            return None
        along_curve = np.arange(self.series[0].basis.positions.shape[1])
        return np.r_[self.conditions.axes(), len(self.conditions.known) + along_curve]

    def coordinates(self, basis: Basis, sites: Array) -> Array:
        """Return what the discrepancy is a function of, or a column of zeros if nothing."""
        if self.has_discrepancy and (self.conditions.known or basis.positions.size):
            return basis.coordinates(self.conditions.coordinates(sites))
        return np.zeros((len(sites) * len(basis), 1))

    def means(self, j: int, T: Array) -> Array:
        """Return the model's means."""
        series = self.series[j]
        X = self.conditions.points(series.measured.sites, T)
        return series.basis.means(score_means(series.posteriors(self.model), X))

    def score_moments(self, j: int, T: Array) -> tuple[Array, Array]:
        """Return the means and the covariance matrices of the scores, along a first axis."""
        series = self.series[j]
        X = self.conditions.points(series.measured.sites, T)
        return score_moments(series.posteriors(self.model), X)

    def moments(self, j: int, T: Array) -> tuple[Array, Array]:
        """Return the model's means and covariance matrices."""
        basis = self.series[j].basis
        scores, covariances = self.score_moments(j, T)
        return basis.means(scores), basis.covariances(basis, covariances)
