"""From runs to a model, and the likelihood of other parameters."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._core.kriging.covariance_gradient import shared_buffer
from emulant._core.kriging.system import System
from emulant._core.numerics.newton import minimize
from emulant._typing import Array
from emulant._validation import as_level, listing
from emulant.correlations import Correlation
from emulant.correlations.space import SearchSpace
from emulant.errors import InputError
from emulant.models._data.prepared import NOISES, Problem
from emulant.models._estimation.multistart import Search
from emulant.models._estimation.notes import Note, notes_on_data, notes_on_estimates
from emulant.models._posterior.exact import Posterior
from emulant.models._posterior.gaussian import Calibration, Estimates
from emulant.models._posterior.leave_one_out import site_errors


@dataclass(frozen=True)
class Fit:
    """One output's model, with what is known of how it was estimated."""

    posterior: Estimates
    notes: tuple[Note, ...]
    freedom: float  # of the estimate of sigma2; infinite if it was given
    inflation: float  # from the estimate of sigma2 to the unbiased one

    def quantile(self, level: float) -> float:
        """Return the half-width of a central interval, in standard deviations."""
        from scipy.special import stdtrit

        return float(
            stdtrit(min(self.freedom, 1e9), (1 + as_level(level)) / 2) * self.inflation**0.5
        )


def _freedom(problem: Problem) -> tuple[float, float]:
    total = float(problem.observations.counts.sum())
    freedom = total - (0 if problem.has_prior else problem.mean.size)
    if problem.settings.sigma2 is not None or freedom < 1:
        return np.inf, 1.0
    return freedom, total / freedom if problem.settings.method == "ml" else 1.0


def _best_sigma2(problem: Problem, system: System) -> float:
    if problem.settings.method == "loo" and not problem.degenerate:
        errors, variances = site_errors(problem, system)
        return max(float(np.mean(errors**2 / variances)), problem.sigma2_floor)
    likelihood = problem.likelihood(system)
    likelihood.current()
    return likelihood.sigma2


def checked_space(problem: Problem) -> SearchSpace:
    """Return the free parameters, unless the correlation cannot serve these runs."""
    correlation = problem.settings.correlation
    space = problem.space(correlation)
    correlation._require_reach(problem.spans)
    if problem.runs.gradients is not None:
        somewhere = space.links()(np.mean(space.bounds(), axis=0))[: -len(NOISES) - 1]
        problem.require_slopes(
            correlation._with_parameters(somewhere, problem.d)._kernel(problem.d)
        )
    return space


def assemble(posterior: Estimates, space: SearchSpace, z: Array) -> Fit:
    """Return the fit of a model that a search ended at."""
    notes = notes_on_data(posterior) + notes_on_estimates(posterior, space, z)
    return Fit(posterior, tuple(notes), *_freedom(posterior.problem))


def settle(problem: Problem, space: SearchSpace, z: Array, system: System) -> Posterior:
    """Return the exact model at a point of the search."""
    parameters = space.links()(z)
    problem.solve(system, parameters)
    if problem.profiled:
        parameters[-1] = _best_sigma2(problem, system)
        system.rescale(parameters[-1])
    return Posterior(problem, system, parameters, Calibration())


def fit_exact(problem: Problem, seed: int, executor: Executor | None) -> Fit:
    """Estimate what was not given."""
    space = checked_space(problem)
    if space.variables:
        z, system = Search(problem, space, seed, executor=executor).run()
    else:
        z, system = np.empty(0), problem.system(problem.settings.correlation, 0.0)
    return assemble(settle(problem, space, z, system), space, z)


def user_gradient(
    correlation: Correlation, d: int, slopes: Array, wrt: Sequence[str] | None
) -> Array:
    """Add up the core's slopes of shared parameters, and pick those asked for."""
    labels, own = correlation._labels(d), len(correlation._labels(d))
    slopes = np.append(correlation._free_slopes(slopes[:own], d), slopes[own:-1])
    labels += [(name, None) for name in NOISES]
    totals: dict[tuple[str, int | None], float] = {}
    for label, slope in zip(labels, slopes, strict=True):
        totals[label] = totals.get(label, 0.0) + slope
    # The terms of a sum have labels such as "theta[2]".
    kinds = [name.partition("[")[0] for name, _ in totals]
    names = list(dict.fromkeys(kinds))
    if wrt is None:
        return np.array([slope for (name, _), slope in totals.items() if name.startswith("theta")])
    for name in wrt:
        if name not in names:
            raise InputError(f"wrt may list {listing(map(repr, names))}, not {name!r}")
    return np.array(
        [
            slope
            for name in wrt
            for kind, slope in zip(kinds, totals.values(), strict=True)
            if kind == name
        ]
    )


def parameters_under(posterior: Estimates, correlation: Correlation) -> Array:
    """Return a model's parameters with another correlation's, if that can serve its runs."""
    problem = posterior.problem
    correlation._require_given(problem.d, "for its likelihood")
    correlation._require_reach(problem.spans)
    if problem.runs.gradients is not None:
        correlation._require_differentiable()
        problem.require_slopes(correlation._kernel(problem.d))
    return np.append(correlation._parameters(problem.d), posterior.parameters[-len(NOISES) - 1 :])


def log_likelihood(
    posterior: Estimates, correlation: Correlation, gradient: bool, wrt: Sequence[str] | None
) -> tuple[float, Array | None]:
    """Return the log-likelihood under another correlation, with beta and sigma2 profiled."""
    problem, parameters = posterior.problem, parameters_under(posterior, correlation)
    has_search = problem.settings.sigma2 is None and not problem.profiled
    problem.require_memory(2 + has_search)
    system = problem.system(correlation, posterior.jitter, factor=shared_buffer(problem.n))
    problem.solve(system, parameters)
    if has_search:
        # Beside known noise, sigma2 has no closed form.
        space = problem.space(correlation, parameters[-len(NOISES) - 1 : -1])
        links = space.links()
        start = np.log([[posterior.sigma2 / links(np.zeros(1))[-1]]])
        ends, _ = minimize([problem.likelihood(system, links)], start, *space.bounds(), 100, 1e-13)
        problem.solve(system, links(ends[0]))
    likelihood = problem.likelihood(system)
    value = problem.log_likelihood(likelihood.current())
    if not gradient:
        return value, None
    return value, user_gradient(correlation, problem.d, -likelihood.current_slopes(), wrt)
