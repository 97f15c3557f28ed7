"""Errors of a model at runs that it did not see, over the standard deviations that it gave."""

import contextlib
from dataclasses import dataclass

import numpy as np

from emulant._core.kriging.predictor import Predictor
from emulant._typing import Array, Indices, Mask
from emulant.errors import InputError, SingularError
from emulant.models._data.mean import back_substitute
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation import selection
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.problem import Optimum
from emulant.models._estimation.warping import Curves, bent_posterior
from emulant.models._likelihood import exact
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.patches import PatchPosterior

# Few rows get more folds, so that each fit is nearly the whole one, up to this many rows in all.
_LEAST_FOLDS = 5
_MOST_FOLDS = 20
_ROWS_IN_ALL_FOLDS = 600
# Where only the parameters are fitted without a fold, its size matters less.
_MOST_REFITS = 6
# So many errors fix their 95% point to 2%.
_MOST_ERRORS = 5000
# A fold without some unusual run can be far surer of itself than the whole model, which has
# already widened for that run. So no variance counts as less than this share of the whole model's.
_LEAST_SHARE = 0.5
_REFITTED = "cross-validation errors, with the parameters estimated again in each fold"


@dataclass(frozen=True)
class Errors:
    """Errors over their plain standard deviations, where they were made, and how, in words."""

    values: Array
    X: Array
    kind: str


def errors(posterior: GaussianPosterior, chosen: Optimum, is_stationary: bool, seed: int) -> Errors:
    """Return errors that the model's parameters were not fitted to, or none if it has too few runs.

    Errors at fixed parameters are too small, since those were fitted to the runs left out. So
    the parameters, with any curves of the `chosen` optimum, are estimated again in each fold.
    """
    data = posterior.data
    can_spare_a_site = len(data.observations.first_rows()) > data.mean.size + 2
    if data.n > selection.PILOT_ROWS and not data.is_degenerate:
        return _left_out(posterior, seed)
    if not (can_spare_a_site and len(chosen.point)) or data.is_degenerate:
        return Errors(np.empty(0), data.runs.X[:0], "")
    if not is_stationary:
        with contextlib.suppress(InputError):
            return _left_out_refitted(posterior, chosen, seed)
    if chosen.problem.data.observations is not data.observations or Curves.of(chosen.problem.space):
        return Errors(np.empty(0), data.runs.X[:0], "")
    return _held_out(posterior, chosen, seed)


def _folds(data: PreparedRuns, seed: int, most: int = _MOST_FOLDS) -> Indices:
    """Return the fold of each row. The rows of a site share theirs."""
    rank = data.observations.random_site_ranks(np.random.default_rng(seed))
    wanted = max(_LEAST_FOLDS, round(_ROWS_IN_ALL_FOLDS / data.n))
    return rank % min(int(rank.max()) + 1, wanted, most)


def _standardized(posterior: GaussianPosterior) -> Array:
    found, variances = posterior.site_errors()
    return found / np.sqrt(posterior.parameters.sigma2 * variances)


def _left_out_refitted(posterior: GaussianPosterior, chosen: Optimum, seed: int) -> Errors:
    """Predict each site from all the others, at parameters that were fitted without its fold."""
    data = chosen.problem.data
    fold = _folds(data, seed, _MOST_REFITS)
    first = data.observations.first_rows()
    values = np.empty(len(first))
    for held in range(int(fold.max()) + 1):
        point = LocalSearch(chosen.problem, fold != held).descend(chosen.point[None]).points[0]
        is_held = fold[first] == held
        values[is_held] = _standardized(bent_posterior(chosen.problem, point)[0])[is_held]
    sites = posterior.data.observations.X[posterior.data.observations.first_rows()]
    is_finite = np.isfinite(values)
    return Errors(values[is_finite], sites[is_finite], _REFITTED)


def _held_out(posterior: GaussianPosterior, optimum: Optimum, seed: int) -> Errors:
    """Predict each fold from a fit to the others."""
    observations = posterior.data.observations
    fold = _folds(posterior.data, seed)
    least = np.zeros(posterior.size)
    with contextlib.suppress(InputError):
        of_whole = posterior.parameters.sigma2 * posterior.site_errors()[1]
        least[observations.first_rows()] = _LEAST_SHARE * of_whole
    values = np.full(posterior.size, np.nan)
    for held in range(int(fold.max()) + 1):
        is_held = (fold == held) & (observations.kind < 0)
        with contextlib.suppress(SingularError):
            found, variances = _fold_errors(optimum, fold != held, is_held)
            values[is_held] = found / np.sqrt(np.maximum(variances, least[is_held]))
    is_finite = np.isfinite(values)
    return Errors(values[is_finite], observations.X[is_finite], _REFITTED)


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


def _left_out(posterior: GaussianPosterior, seed: int) -> Errors:
    """Predict each site from the others, among so many that one changes no estimate."""
    observations = posterior.data.observations
    if isinstance(posterior, PatchPosterior):
        rows = posterior.checked.rows
        found, variances = posterior.errors_at(rows)
        values = found / np.sqrt(posterior.parameters.sigma2 * variances)
    else:
        rows = observations.first_rows()
        # A crossed design can have far more errors than are needed.
        kept = np.sort(np.random.default_rng(seed).permutation(len(rows))[:_MOST_ERRORS])
        rows = rows[kept]
        values = _standardized(posterior)[kept]
    is_finite = np.isfinite(values)
    return Errors(values[is_finite], observations.X[rows[is_finite]], "leave-one-out errors")
