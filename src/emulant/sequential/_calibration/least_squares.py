"""The unknowns of a simulator that has a discrepancy.

The full likelihood favours the unknowns that leave the smoothest discrepancy, however large, and
precise measurements make it sure of them (Tuo and Wu 2016). That does no harm to predictions, but
as a statement about the unknowns it rests wholly on the choice of a correlation.

So the unknowns are sampled again, under a covariance that has lost what links the directions in
which they move the simulator to all other directions. With P the projection on the former, and C
the discrepancy's covariance, it is P C P + v (I - P), where v is the largest variance in P C P.
The draws then centre on the least-squares fit, as those of Plumlee (2017) do, and have the spread
that a discrepancy of covariance C gives to that fit.
"""

import numpy as np

from emulant._typing import Array
from emulant.regions import Region
from emulant.sequential._calibration.drawing import LogLikelihood
from emulant.sequential._calibration.experiment import Experiment, Simulation
from emulant.sequential._calibration.priors import BIAS_JITTER, Errors, bias_correlation
from emulant.sequential._calibration.stand_in import AVERAGED_DRAWS, average_covariance

# A variance that the measurements say little of has a long tail, which would sway its mean. It is
# cut at this quantile.
_CUT = 0.95
# Draws from the prior count this much toward the directions, for where those of the posterior
# hardly differ, as among separate levels.
_PRIOR_WEIGHT = 1e-4


def _cut(variances: Array) -> Array:
    return np.minimum(variances, np.quantile(variances, _CUT))


def _directions(of_posterior: Array, of_prior: Array, count: int) -> Array:
    """Return orthonormal columns along which the model's means vary most."""
    center = of_posterior.mean(axis=0)
    deviations = np.vstack([of_posterior - center, _PRIOR_WEIGHT * (of_prior - center)])
    return np.linalg.svd(deviations, full_matrices=False).Vh[:count].T


def _bias_covariance(experiment: Experiment, j: int, errors: Errors, directions: Array) -> Array:
    """Return P C P + v (I - P) for one series, with C averaged over the draws."""
    series = experiment.series[j]
    coordinates = experiment.coordinates(series.basis, series.measured.sites)
    each = [
        variance * directions.T @ bias_correlation(theta)(coordinates) @ directions
        for variance, theta in zip(_cut(errors.bias_variances[:, j]), errors.theta, strict=True)
    ]
    along = np.mean(each, axis=0)
    largest = np.linalg.eigvalsh(along)[-1]
    shortfall = along - largest * np.eye(len(along))
    return (1 + BIAS_JITTER) * largest * np.eye(series.size) + directions @ shortfall @ directions.T


def _root(experiment: Experiment, j: int, T: Array, errors: Errors, from_prior: Array) -> Array:
    """Return the Cholesky factor of the covariance of series j."""
    of_posterior = experiment.means(j, T[:AVERAGED_DRAWS])
    directions = _directions(of_posterior, experiment.means(j, from_prior), T.shape[1])
    covariance = _bias_covariance(experiment, j, errors, directions)
    covariance += average_covariance(experiment, j, T)
    own = experiment.series[j].own_variances(_cut(errors.noise[:, j])).mean(axis=0)
    return np.linalg.cholesky(covariance + np.diag(own))


def least_squares_likelihood(
    experiment: Experiment, region: Region, T: Array, errors: Errors
) -> LogLikelihood:
    """Return the log-likelihood of the unknowns, given draws from the full posterior."""
    from scipy.linalg import solve_triangular

    from_prior = region._spread(AVERAGED_DRAWS)
    roots = [_root(experiment, j, T, errors, from_prior) for j in range(len(experiment.series))]

    def log_likelihood(simulation: Simulation, unknowns: Array, _: Array) -> Array:
        squares = np.zeros(len(unknowns))
        for j, series in enumerate(experiment.series):
            residuals = series.measured.values.ravel() - simulation.means(j, unknowns)
            squares += np.sum(solve_triangular(roots[j], residuals.T, lower=True) ** 2, axis=0)
        return -0.5 * squares

    return log_likelihood
