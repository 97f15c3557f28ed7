"""The one way through a fit: data, likelihood, search, posterior."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings
from emulant.models._data.transforms import Transforms
from emulant.models._estimation import error_scale, selection
from emulant.models._estimation.methods import Exact, Method, Vecchia
from emulant.models._estimation.notes import notes_on_estimates
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note, Posterior
from emulant.models._posterior.transformed import in_user_units

# Past this many rows the exact model takes minutes and gigabytes.
EXACT_ROWS = 5000


@dataclass(frozen=True)
class Automation:
    """What `AutoKriging` decides for itself."""

    nugget_may_be_detail: bool  # of a deterministic response, unless repeated runs differ


@dataclass(frozen=True)
class Plan:
    """How a model fits each of its outputs. It pickles, to go to a worker."""

    settings: Settings
    vecchia: Vecchia | None = None
    automation: Automation | None = None


def fit_output(
    plan: Plan, runs: Runs, seed: int, outputs: int = 1, executor: Executor | None = None
) -> Posterior:
    """Estimate what was not given, and condition on the runs. Memory must hold so many outputs."""
    transforms = Transforms.given(plan.settings, runs)
    data = PreparedRuns(transforms.of_runs(runs), transforms.of_settings(plan.settings))
    method: Method = plan.vecchia or Exact(outputs)
    notes: list[Note] = []
    optimum = None
    if plan.automation is not None:
        chosen, note = selection.choose(data, seed, executor)
        notes.append(note)
        if chosen.posterior.runs is data.runs:
            optimum = chosen.optimum
        data = data.with_family(chosen.optimum.problem.data.settings.correlation)
        if data.n > EXACT_ROWS:
            method = Vecchia()
            data = data.by_maximum_likelihood()
            text = f"{data.n} observations are too many for the exact model, so it is Vecchia's"
            notes.append(Note(text, on_estimates=True))
    if optimum is None:
        uses_prior = plan.automation is not None and isinstance(method, Exact)
        optimum = method.search(SearchProblem.of(data, uses_prior=uses_prior), seed, executor)
    posterior = method.posterior(optimum)

    error_bars = error_scale.plain_error_bars(data)
    if plan.automation is not None:
        error_bars = _calibrate(error_bars, posterior, optimum, plan.automation, seed, notes)
    notes += posterior.notes_on_runs() + notes_on_estimates(posterior, optimum)
    return in_user_units(posterior.completed(error_bars, notes), runs, transforms)


def _calibrate(
    plain: ErrorBars,
    posterior: GaussianPosterior,
    optimum: Optimum,
    automation: Automation,
    seed: int,
    notes: list[Note],
) -> ErrorBars:
    """Return error bars that suit the errors of cross-validation, and add notes on them."""
    data = posterior.data
    errors = np.empty(0)
    how = "leave-one-out errors"
    can_spare_a_site = len(data.observations.first_rows()) > data.mean.size + 2
    if data.n > selection.PILOT_ROWS and not data.is_degenerate:
        errors = error_scale.left_out_errors(posterior, seed)
    elif can_spare_a_site and len(optimum.point) and not data.is_degenerate:
        errors = error_scale.refitted_errors(posterior, optimum, seed)
        how = "cross-validation errors, with the parameters estimated again in each fold"
    factor = error_scale.variance_factor(errors)
    if len(errors):
        text = f"error bars are {factor**0.5:.2f} times the plain ones, to suit {len(errors)} {how}"
        notes.append(Note(text, on_estimates=True))
    is_detail = automation.nugget_may_be_detail and not data.observations.has_noisy_replicates
    if is_detail:
        text = (
            "no runs were repeated with different results, so the noise is taken as fine detail of "
            'a deterministic response and counts in std; pass noise="fit" if it is random'
        )
        notes.append(Note(text, on_estimates=True))
    # A length scale and a slope for each input, the mean, the variance and the nugget.
    if data.n < 2 * data.d + 3 and not data.is_degenerate:
        text = f"{data.n} observations in {data.d} inputs are too few to trust the error bars"
        notes.append(Note(text, serious=True, on_estimates=True))
    return replace(plain, variance_factor=factor, includes_nugget=is_detail)
