"""The size of a model's error bars, from errors that it did not see."""

import contextlib

import numpy as np

from emulant._core.kriging.predictor import Predictor
from emulant._typing import Array
from emulant.correlations.space import SearchSpace
from emulant.errors import InputError, SingularError
from emulant.models._data.mean import back_substitute
from emulant.models._estimation.multistart import Level, Prior
from emulant.models._posterior.gaussian import Estimates
from emulant.models._posterior.vecchia import LocalPosterior

_FOLDS = 5
_MOST_ERRORS = 4000


def refitted_errors(
    posterior: Estimates, space: SearchSpace, z: Array, prior: Prior, seed: int
) -> Array:
    """Return standardised errors of cross-validation, with the parameters estimated in each fold.

    Errors at fixed parameters are too small, since those were fitted to the runs left out.
    Few sites get more folds, so that each fit is nearly the whole one.

    A fold without some unusual run can be far surer of itself than the whole model, which has
    already widened for that run. So no variance counts as less than half the whole model's.
    """
    problem, own = posterior.problem, posterior.problem.observations
    sites, index = np.unique(own.site, return_inverse=True)
    folds = min(len(sites), max(_FOLDS, round(600 / problem.n)), 20)
    fold, errors = np.random.default_rng(seed).permutation(len(sites))[index] % folds, []
    least = np.zeros(problem.n)
    with contextlib.suppress(InputError):
        order, starts = own.by_site()
        least[order[starts[:-1]]] = 0.5 * posterior.sigma2 * posterior.site_errors()[1]
    for f in range(folds):
        level, held = Level(problem, space, fold != f, prior), (fold == f) & (own.kind < 0)
        parameters, system = space.links()(level.descend(z[None]).points[0]), level.system()
        try:
            problem.solve(system, parameters)
        except SingularError:
            continue
        likelihood = problem.likelihood(system)
        likelihood.current()
        basis, out = np.ascontiguousarray(problem.mean.data[held, :-1]), np.empty((2, held.sum()))
        predictor = Predictor(system, back_substitute(system.triangle), likelihood.sigma2)
        predictor.moments(own.X[held], basis, basis, 0.0, out, 0)
        ratios = system.jitter + (parameters[-3:-1, None] * own.nuggets[:, held]).sum(axis=0)
        variances = out[1] ** 2 + likelihood.sigma2 * ratios + own.known[held]
        errors.append(
            (problem.mean.data[held, -1] - out[0]) / np.sqrt(np.maximum(variances, least[held]))
        )
    return np.concatenate([np.empty(0), *errors])


def left_out_errors(posterior: Estimates, seed: int) -> Array:
    """Return standardised leave-one-out errors, for so many runs that one changes no estimate."""
    if isinstance(posterior, LocalPosterior):
        responses = np.flatnonzero(posterior.problem.observations.kind < 0)
        errors, variances = posterior.errors_at(
            np.random.default_rng(seed).permutation(responses)[:_MOST_ERRORS]
        )
    else:
        errors, variances = posterior.site_errors()
    return errors / np.sqrt(posterior.sigma2 * variances)


def variance_scale(errors: Array) -> float:
    """Return the factor for variances under which 95% intervals would hold 95% of these errors.

    The 95% point of few errors is erratic, so it is a weighted average of the order statistics
    (Harrell and Davis 1982). The factor is never below their mean square, nor below 1/4, or 1
    with under 20 errors. Error bars that are too short lose more coverage than long ones gain, so
    they are widened by about half their own standard error.
    """
    from scipy.special import betainc

    sizes = np.sort(np.abs(errors[np.isfinite(errors)]))
    n = len(sizes)
    if n == 0:
        return 1.0
    weights = np.diff(betainc(0.95 * (n + 1), 0.05 * (n + 1), np.arange(n + 1) / n))
    estimate = max((np.sum(weights * sizes) / 1.96) ** 2, np.mean(sizes**2))
    return float(max(estimate * (1 + 0.5 / n**0.5) ** 2, 0.25 if n >= 20 else 1.0))
