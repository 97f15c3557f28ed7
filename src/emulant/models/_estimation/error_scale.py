"""The size of a model's error bars, from errors that it did not see."""

import contextlib
import math

import numpy as np

from emulant._core.kriging.predictor import Predictor
from emulant._typing import Array, Mask
from emulant.errors import InputError, SingularError
from emulant.models._data.mean import back_substitute
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation.multistart import LocalSearch
from emulant.models._estimation.problem import Optimum
from emulant.models._likelihood import exact
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.vecchia import VecchiaPosterior

# Few rows get more folds, so that each fit is nearly the whole one, up to this many rows in all.
_LEAST_FOLDS = 5
_MOST_FOLDS = 20
_ROWS_IN_ALL_FOLDS = 600
# So many errors fix their 95% point to 2%.
_MOST_ERRORS = 4000
# A fold without some unusual run can be far surer of itself than the whole model, which has
# already widened for that run. So no variance counts as less than this share of the whole model's.
_LEAST_SHARE = 0.5
# It takes this many errors to justify error bars narrower than the plain ones, by half at most.
_ENOUGH_TO_NARROW = 20
_LEAST_FACTOR = 0.25


def plain_error_bars(data: PreparedRuns) -> ErrorBars:
    """Return Student's t for the estimate of sigma2, Currin et al. (1991) Section 2.2."""
    total = float(data.observations.counts.sum())
    freedom = total - (0 if data.has_beta_prior else data.mean.size)
    if data.settings.sigma2 is not None or freedom < 1:
        return ErrorBars(freedom=math.inf)
    inflation = total / freedom if data.settings.method == "ml" else 1.0
    return ErrorBars(freedom=freedom, inflation=inflation)


def refitted_errors(posterior: GaussianPosterior, optimum: Optimum, seed: int) -> Array:
    """Return standardised errors of cross-validation, with the parameters estimated in each fold.

    Errors at fixed parameters are too small, since those were fitted to the runs left out.
    """
    observations = posterior.data.observations
    rank = observations.random_site_ranks(np.random.default_rng(seed))
    wanted = max(_LEAST_FOLDS, round(_ROWS_IN_ALL_FOLDS / posterior.size))
    folds = min(int(rank.max()) + 1, wanted, _MOST_FOLDS)
    least = np.zeros(posterior.size)
    with contextlib.suppress(InputError):
        of_whole = posterior.parameters.sigma2 * posterior.site_errors()[1]
        least[observations.first_rows()] = _LEAST_SHARE * of_whole
    found = [np.empty(0)]
    for fold in range(folds):
        is_kept = rank % folds != fold
        is_held = ~is_kept & (observations.kind < 0)
        with contextlib.suppress(SingularError):
            errors, variances = _fold_errors(optimum, is_kept, is_held)
            found.append(errors / np.sqrt(np.maximum(variances, least[is_held])))
    return np.concatenate(found)


def _fold_errors(optimum: Optimum, is_kept: Mask, is_held: Mask) -> tuple[Array, Array]:
    """Fit the kept rows, and return the errors at the held ones and their predicted variances."""
    data = optimum.problem.data
    observations = data.observations
    search = LocalSearch(optimum.problem, is_kept)
    parameters = optimum.problem.parameters(search.descend(optimum.point[None]).points[0])
    system = search.system()
    exact.solve(data, system, parameters)
    likelihood = exact.likelihood(data, system)
    likelihood.current()
    basis = np.ascontiguousarray(data.mean.basis[is_held])
    predictor = Predictor(system, back_substitute(system.triangle), likelihood.sigma2)
    moments = np.empty((2, len(basis)))
    predictor.moments(observations.X[is_held], basis, basis, 0.0, moments, 0)
    mean, std = moments
    noise = system.jitter + parameters.estimated_noise(observations)[is_held]
    variances = std**2 + likelihood.sigma2 * noise + observations.known[is_held]
    return data.mean.residual[is_held] - mean, variances


def left_out_errors(posterior: GaussianPosterior, seed: int) -> Array:
    """Return standardised leave-one-out errors, for so many runs that one changes no estimate."""
    if isinstance(posterior, VecchiaPosterior):
        responses = np.flatnonzero(posterior.data.observations.kind < 0)
        rows = np.random.default_rng(seed).permutation(responses)[:_MOST_ERRORS]
        errors, variances = posterior.errors_at(rows)
    else:
        errors, variances = posterior.site_errors()
    return errors / np.sqrt(posterior.parameters.sigma2 * variances)


def variance_factor(errors: Array) -> float:
    """Return the factor for variances under which 95% intervals would hold 95% of these errors.

    The 95% point of few errors is erratic, so it is a weighted average of the order statistics
    (Harrell and Davis 1982). The factor is never below their mean square. Error bars that are too
    short lose more coverage than long ones gain, so they are widened by about half their own
    standard error.
    """
    from scipy.special import betainc

    sizes = np.sort(np.abs(errors[np.isfinite(errors)]))
    n = len(sizes)
    if n == 0:
        return 1.0
    weights = np.diff(betainc(0.95 * (n + 1), 0.05 * (n + 1), np.arange(n + 1) / n))
    estimate = max((np.sum(weights * sizes) / 1.96) ** 2, np.mean(sizes**2))
    least = _LEAST_FACTOR if n >= _ENOUGH_TO_NARROW else 1.0
    return float(max(estimate * (1 + 0.5 / n**0.5) ** 2, least))
