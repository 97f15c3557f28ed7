"""The probability of the measurements, given the unknowns and the errors.

The merged values of a series are normal about the model's mean. Their covariance is the sum of the
model's own, the discrepancy's and the noise's (Kennedy and O'Hagan 2001; Bayarri et al. 2007).
"""

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.misfits import misfits
from emulant._typing import Array
from emulant.sequential._calibration.experiment import Experiment, Simulation
from emulant.sequential._calibration.priors import BIAS_JITTER, Errors, bias_correlation

# Covariance matrices are held this many numbers at a time.
_BATCH = 1 << 21


def _of_series(
    experiment: Experiment, simulation: Simulation, j: int, T: Array, errors: Errors
) -> Array:
    series = experiment.series[j]
    means, covariances = simulation.moments(j, T)
    coordinates = experiment.coordinates(series.basis, series.measured.sites)
    bias_variances = errors.bias_variances[:, j].copy()
    found = misfits(
        series.measured.values.ravel() - means,
        np.ascontiguousarray(covariances),
        series.own_variances(errors.noise[:, j]) + BIAS_JITTER * bias_variances[:, None],
        bias_correlation(errors.theta[0])._kernel(coordinates.shape[1]),
        Sites(coordinates),
        bias_variances,
        np.ascontiguousarray(errors.theta),
    )
    # The scatter about the averages is independent of them, and speaks only of the noise.
    multiples = errors.noise[:, j] if series.noise is None else 1.0
    found[0] += series.measured.freedom * np.log(multiples)
    found[1] += series.measured.scatter / multiples
    return found


def total_misfits(
    experiment: Experiment, simulation: Simulation, T: Array, errors: Errors
) -> Array:
    """Return log det and the sum of squares, as two rows, for each row of T and of `errors`.

    But for a constant, they add up to -2 times the log-likelihood.
    """
    total = np.zeros((2, len(T)))
    for j, series in enumerate(experiment.series):
        step = max(_BATCH // series.size**2, 1)
        for start in range(0, len(T), step):
            rows = slice(start, start + step)
            total[:, rows] += _of_series(experiment, simulation, j, T[rows], errors.rows(rows))
    return total
