"""How large a candidate's errors are in leaving out, in the units of y.

Each figure averages the squared errors with their predicted variances. Those are large wherever the
inverse of a curve would magnify an error, even if no run shows it.
"""

import math

import numpy as np

from emulant._typing import Array
from emulant.errors import InputError
from emulant.models._data.observations import first_at_site
from emulant.models._estimation.candidates import Candidate
from emulant.models._estimation.warping import bent_posterior, with_trusted_ceiling
from emulant.models._posterior.interface import Posterior, Quantity
from emulant.models._posterior.transformed import in_user_units

# Under a curve of the output, the mean of noisy runs is not the noise-free response. The two differ
# by under 5% of the noise if the variance of the logarithm is under this.
_MOST_LOG_NOISE = 0.01
_FOLDS = 5


def _posterior(candidate: Candidate) -> Posterior:
    bent, transforms = bent_posterior(candidate.problem, candidate.point)
    return in_user_units(bent, candidate.problem.data.runs, with_trusted_ceiling(bent, transforms))


def _squares(posterior: Posterior) -> Array:
    """Return each run's squared error and predicted variance, averaged."""
    found = posterior.leave_one_out(Quantity.RUN)
    present = posterior.runs.present
    return ((found.mean[present] - posterior.runs.y) ** 2 + found.std[present] ** 2) / 2


def _root_mean(squares: Array) -> float:
    return max(math.sqrt(squares.mean()), math.ulp(0.0))


def error_left_out(candidate: Candidate, is_noise_random: bool) -> float:
    """Return the error at the candidate's own parameters, or infinity if it must not be chosen."""
    try:
        posterior = _posterior(candidate)
        squares = _squares(posterior)
    except InputError:
        return math.inf
    curve = posterior.estimates.transform.curve
    if is_noise_random and curve and posterior.estimates.noise > _MOST_LOG_NOISE * curve.gain**2:
        return math.inf
    return _root_mean(squares)


def error_refitted(candidate: Candidate, seed: int) -> float:
    """Return the error at parameters that were fitted without each run's fold."""
    data = candidate.problem.data
    fold = data.observations.random_site_ranks(np.random.default_rng(seed)) % _FOLDS
    fold_of_site = dict(zip(data.observations.site.tolist(), fold.tolist(), strict=True))
    fold_of_run = np.array([fold_of_site[site] for site in first_at_site(data.runs.X).tolist()])
    squares = np.empty(len(fold_of_run))
    for held in range(_FOLDS):
        try:
            found = _squares(_posterior(candidate.on_rows(fold != held)))
        except InputError:
            return math.inf
        squares[fold_of_run == held] = found[fold_of_run == held]
    return _root_mean(squares)
