"""A model beside the measurements that it is to explain."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from emulant._labels import check_row_labels
from emulant._typing import Array, Indices
from emulant.analysis.surface import ResponseSurface
from emulant.errors import InputError
from emulant.models import CurvePosterior, Model
from emulant.sequential._calibration import reading
from emulant.sequential._calibration.basis import Basis, score_means, score_moments
from emulant.sequential._calibration.curves import curve_series
from emulant.sequential._calibration.reading import Conditions
from emulant.sequential._calibration.series import Series, output_series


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


def set_up(
    model: Model,
    surface: ResponseSurface,
    observed: Any,
    noise: Any,
    conditions: Any,
    positions: Any,
    discrepancy: bool,
) -> Experiment:
    """Check the measurements, and set them beside the model as it is now."""
    check_row_labels("conditions", conditions, observed)
    # Programs that are older than the discrepancy may give tables whose names match no output.
    z = reading.read_observed(model, observed, is_strict=discrepancy)
    variances = reading.read_noise(model, noise, observed, z, is_strict=discrepancy)
    if discrepancy and variances is not None and not variances.any():
        variances = None
    known, sites = reading.read_conditions(surface, conditions, len(z))
    if isinstance(curve := model._fitted[0], CurvePosterior) and z.shape[1] > 1:
        series = [curve_series(curve, sites, z, variances, positions)]
    elif positions is not None:
        raise InputError("positions is for a model of curves; fit FunctionalKriging, or omit it")
    else:
        measured = np.flatnonzero(~np.isnan(z).all(axis=0)).tolist()
        series = [output_series(model, j, sites, z, variances) for j in measured]
    snapshot = model._around(model._fitted, model._several)
    return Experiment(snapshot, known, tuple(series), discrepancy)
