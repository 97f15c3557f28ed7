"""The likelihood on the whole Cholesky factor, Currin et al. (1991) Section 2.3."""

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.covariance_gradient import shared_buffer
from emulant._core.kriging.leave_one_out import LeaveOneOut
from emulant._core.kriging.likelihood import Likelihood
from emulant._core.kriging.system import System
from emulant._core.numerics.links import Links
from emulant._core.numerics.newton import Objective, minimize
from emulant._typing import Array, Mask
from emulant.correlations import Correlation
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.parameters import Parameters, sigma2_search

_EPS = float(np.finfo(float).eps)
# A search for sigma2 alone is cheap, and so is taken to rounding.
_SIGMA2_STEPS = 100
_SIGMA2_TOLERANCE = 1e-13


def new_system(
    data: PreparedRuns,
    jitter: float,
    rows: Mask | None = None,
    *,
    correlation: Correlation | None = None,
    factor: Array | None = None,
) -> System:
    """Allocate the kriging equations of all rows or of some, by default for the data's family."""
    observations = data.observations if rows is None else data.observations.subset(rows)
    return System(
        (correlation or data.settings.correlation)._kernel(data.d),
        data.sites if rows is None else Sites(observations.X, observations.derivatives),
        data.mean.columns if rows is None else data.mean.columns[rows],
        observations.nuggets,
        observations.known,
        data.has_beta_prior,
        jitter,
        factor,
    )


def solve(data: PreparedRuns, system: System, parameters: Parameters) -> None:
    """Solve a system, raising its jitter only as far as the factorisation needs."""
    vector = parameters.packed(data.d)
    for jitter in jitter_ladder(system.jitter, data.n, data.runs.output):
        system.jitter = jitter
        # A pivot at rounding level is as good as a failure, unless jitter holds it up.
        system.pivot_floor = 0.0 if jitter else data.n * _EPS
        if system.solve(vector):
            return


def likelihood(
    data: PreparedRuns, system: System, links: Links | None = None, *, profile: bool = True
) -> Likelihood:
    """Return minus the log-likelihood of a system, but for `data.log_likelihood`'s constants."""
    least_sigma2 = data.least_sigma2 if data.is_profiled and profile else 0.0
    return Likelihood(system, links, data.is_restricted, least_sigma2, data.observations.replicates)


def objective(data: PreparedRuns, system: System, links: Links, rows: Mask | None) -> Objective:
    """Return what the settings' method minimises, for a system of these rows."""
    if data.settings.method != "loo":
        return likelihood(data, system, links)
    observations = data.observations if rows is None else data.observations.subset(rows)
    replicates = observations.replicates if data.is_noise_size_known else None
    return LeaveOneOut(system, links, *observations.by_site(), replicates)


def site_errors(data: PreparedRuns, system: System) -> tuple[Array, Array]:
    """Return the error of each site's response when left out, and its variance over sigma2."""
    data.require_memory(2)
    errors, variances = LeaveOneOut(system, None, *data.observations.by_site()).current()
    sites = data.observations.site[data.observations.first_rows()]
    if len(errors) < len(sites):
        raise InputError(
            f"without row {data.runs.rows[sites[len(errors)]]} of X the trend cannot be "
            "estimated, so it cannot be left out; use a smaller trend, or add runs"
        )
    return errors, variances


def best_sigma2(data: PreparedRuns, system: System) -> float:
    """Return the estimate of sigma2 for a solved system, where it has a closed form."""
    if data.settings.method == "loo" and not data.is_degenerate:
        errors, variances = site_errors(data, system)
        return max(float(np.mean(errors**2 / variances)), data.least_sigma2)
    profiled = likelihood(data, system)
    profiled.current()
    return profiled.sigma2


def profile_log_likelihood(
    data: PreparedRuns, parameters: Parameters, jitter: float, with_slopes: bool
) -> tuple[float, Array | None]:
    """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""
    search = sigma2_search(data, parameters)
    data.require_memory(2 if search is None else 3)
    buffer = shared_buffer(data.n)
    system = new_system(data, jitter, correlation=parameters.correlation, factor=buffer)
    solve(data, system, parameters)
    if search is not None:
        space, start = search
        searched = [likelihood(data, system, space.links())]
        ends, _ = minimize(searched, start[None], *space.bounds(), _SIGMA2_STEPS, _SIGMA2_TOLERANCE)
        values = space.values_at(ends[0])
        solve(data, system, Parameters.from_values(values, parameters.correlation, data.d))
    found = likelihood(data, system)
    value = data.log_likelihood(found.current())
    return value, -found.current_slopes() if with_slopes else None
