"""Predictions of reality: the simulator at the unknowns, plus the discrepancy.

Given one draw of the unknowns and the errors, reality and the measurements are jointly normal. The
prediction is the mixture of those conditional distributions over the draws.
"""

import enum
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from emulant import _memory
from emulant._parallel import quiet_blas
from emulant._typing import Array, Indices
from emulant.sequential._calibration.basis import Basis, score_moments
from emulant.sequential._calibration.experiment import Experiment
from emulant.sequential._calibration.priors import BIAS_JITTER, Errors, bias_correlation

# Predictions are made for this many sites, and this many values, at a time.
_BLOCK_SITES = 192
_BLOCK_VALUES = 4096
# A quantile is found to this error in its probability.
_PROBABILITY_ERROR = 1e-7

# Takes the means and stds of a mixture, a row per draw, and returns two figures of each column.
Summary = Callable[[Array, Array], tuple[Array, Array]]


class Target(enum.Enum):
    """What is predicted."""

    DISCREPANCY = enum.auto()
    REALITY = enum.auto()
    MEASUREMENT = enum.auto()  # reality, with the noise of one new measurement


def mean_and_std(means: Array, stds: Array) -> tuple[Array, Array]:
    """Return the moments of an even mixture of normals."""
    return means.mean(axis=0), np.sqrt(means.var(axis=0) + np.mean(stds**2, axis=0))


def _quantile(means: Array, stds: Array, probability: float) -> Array:
    from scipy.optimize.elementwise import find_root
    from scipy.special import ndtr, ndtri

    def excess(x: Array, columns: Indices) -> Array:
        return ndtr((x - means[:, columns]) / stds[:, columns]).mean(axis=0) - probability

    # The mixture's quantile lies among those of its parts, and well between these ends.
    margins = stds + np.spacing(np.abs(means))
    each = means + ndtri(probability) * stds
    ends = (each - margins).min(axis=0), (each + margins).max(axis=0)
    columns = np.arange(means.shape[1])
    error = _PROBABILITY_ERROR * min(probability, 1 - probability)
    return find_root(excess, ends, args=(columns,), tolerances={"fatol": error}).x


def central_interval(level: float) -> Summary:
    """Return the summary that gives two quantiles with `level` between them."""
    tail = (1 - level) / 2
    return lambda means, stds: (_quantile(means, stds, tail), _quantile(means, stds, 1 - tail))


@dataclass(frozen=True)
class Reality:
    """An experiment, with draws of the unknowns and the errors from its posterior."""

    experiment: Experiment
    T: Array
    errors: Errors

    def _given_draws(
        self, j: int, sites: Array, basis: Basis, target: Target
    ) -> Iterator[tuple[Array, Array]]:
        """Yield for each draw the mean and the std of the values of series j at some sites."""
        from scipy.linalg import solve_triangular

        experiment = self.experiment
        series = experiment.series[j]
        posteriors = series.posteriors(experiment.model)
        m = len(series.measured.sites)
        every_site = np.vstack([series.measured.sites, sites])
        old = experiment.coordinates(series.basis, series.measured.sites)
        both = np.vstack([old, experiment.coordinates(basis, sites)])
        noise = self.errors.noise[:, j]
        bias_variances = self.errors.bias_variances[:, j]
        own = series.own_variances(noise) + BIAS_JITTER * bias_variances[:, None]
        least = max(series.rounding, np.finfo(float).tiny)

        for draw, theta in enumerate(self.errors.theta):
            X = experiment.conditions.points(every_site, self.T[[draw]])
            scores, of_scores = score_moments(posteriors, X)
            of_bias = bias_variances[draw] * bias_correlation(theta)(old, both)
            covariance, cross = np.hsplit(of_bias, [len(old)])
            covariance += series.basis.covariances(series.basis, of_scores[..., :m, :m])[0]
            residuals = series.measured.values.ravel() - series.basis.means(scores[..., :m])[0]
            mean = np.zeros(cross.shape[1])
            variance = np.full(len(mean), bias_variances[draw])
            if target is not Target.DISCREPANCY:
                cross += series.basis.covariances(basis, of_scores[..., :m, m:])[0]
                mean += basis.means(scores[..., m:])[0]
                variance += basis.variances(np.einsum("kii->ki", of_scores[:, 0, m:, m:]))

            root = np.linalg.cholesky(covariance + np.diag(own[draw]))
            whitened = solve_triangular(root, np.c_[residuals, cross], lower=True)
            mean += whitened[:, 0] @ whitened[:, 1:]
            variance -= np.einsum("ij,ij->j", whitened, whitened)[1:]
            added = noise[draw] if target is Target.MEASUREMENT else 0.0
            yield mean, np.sqrt(np.maximum(variance, least) + added)

    def _of_series(self, j: int, sites: Array, target: Target, summary: Summary) -> Array:
        basis = self.experiment.series[j].whole_basis
        _memory.require(
            4.0 * len(sites) * len(basis), f"A prediction at {len(sites)} sites", "Ask for fewer."
        )
        found = np.empty((2, len(sites), len(basis)))
        step = int(np.clip(_BLOCK_VALUES // len(basis), 1, _BLOCK_SITES))
        for first_site in range(0, len(sites), step):
            for first_value in range(0, len(basis), _BLOCK_VALUES):
                rows = slice(first_site, first_site + step)
                values = slice(first_value, first_value + _BLOCK_VALUES)
                part = basis.part(values)
                each = list(self._given_draws(j, sites[rows], part, target))
                means, stds = np.swapaxes(each, 0, 1)
                found[:, rows, values] = np.reshape(summary(means, stds), (2, -1, len(part)))
        return found

    def predict(self, sites: Array, target: Target, summary: Summary) -> tuple[Array, Array]:
        """Return a summary at each site, with a last axis of outputs if the model has one."""
        with quiet_blas():
            each = [
                self._of_series(j, sites, target, summary)
                for j in range(len(self.experiment.series))
            ]
        found = np.concatenate(each, axis=-1)
        has_axis = self.experiment.model._several or found.shape[-1] > 1
        first, second = found if has_axis else found[..., 0]
        return first, second
