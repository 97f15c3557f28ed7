"""Predictions of each site from the others."""

import numpy as np

from emulant._core.kriging.leave_one_out import LeaveOneOut
from emulant._core.kriging.system import System
from emulant._typing import Array
from emulant.errors import InputError
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import Problem
from emulant.models._posterior.gaussian import Estimates


def site_errors(problem: Problem, system: System) -> tuple[Array, Array]:
    """Return the error of each site's first response, and its variance over sigma2."""
    problem.require_memory(2)
    order, starts = problem.observations.by_site()
    errors, variances = LeaveOneOut(system, None, order, starts).current()
    if len(errors) < len(starts) - 1:
        row = problem.runs.rows[problem.observations.site[order[starts[len(errors)]]]]
        raise InputError(
            f"without row {row} of X the trend "
            "cannot be estimated, so it cannot be left out; use a smaller trend, or add runs"
        )
    return errors, variances


def leave_one_out(posterior: Estimates, include_noise: bool) -> tuple[Array, Array]:
    """Return the mean and the standard deviation for each run."""
    problem, observations = posterior.problem, posterior.problem.observations
    errors, variances = posterior.site_errors()
    order, starts = observations.by_site()
    rows = order[starts[:-1]]
    own = posterior.nugget(observations)[rows] + posterior.jitter
    variances = posterior.spread * np.maximum(variances - own, 0.0)
    site = np.searchsorted(observations.site[rows], first_at_site(problem.runs.X))
    noise = posterior.added_variance(include_noise) + include_noise * problem.runs.noise_variance
    mean = (observations.y[rows] - errors)[site]
    std = np.sqrt(variances[site] + noise)
    runs = problem.runs
    if len(runs.gaps) == 0:
        return mean, std
    # A run that lacks this output is left out already.
    gap_mean, gap_std = posterior.moments(runs.gaps, posterior.added_variance(include_noise))
    return runs.by_row(mean, gap_mean), runs.by_row(std, gap_std)
