"""The one way through a fit: data, likelihood, search, posterior."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import TypeAlias

from emulant.correlations import Correlation
from emulant.correlations.space import Kind
from emulant.errors import InputError
from emulant.models._data.levels import LevelsLike, requests
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings
from emulant.models._data.transforms import Transforms, warp_of_each
from emulant.models._data.wild import find_wild
from emulant.models._estimation import calibration, selection
from emulant.models._estimation.kronecker import Kronecker
from emulant.models._estimation.levels import choose_levels
from emulant.models._estimation.methods import Exact, Vecchia
from emulant.models._estimation.notes import note_on_discarded, notes_on_estimates
from emulant.models._estimation.patches import Patches
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._estimation.selection import Choice
from emulant.models._estimation.unseen import with_unseen_levels_apart
from emulant.models._estimation.varying_noise import find_noise_shape
from emulant.models._estimation.warping import Curves, fitted_transforms
from emulant.models._posterior.interface import Note, Posterior
from emulant.models._posterior.transformed import in_user_units
from emulant.regions.tables import require_indices

# Past this many rows the exact model takes minutes and gigabytes.
EXACT_ROWS = 5000
_NO_CURVES = Curves((), False)

Method: TypeAlias = Exact | Kronecker | Patches | Vecchia


@dataclass(frozen=True)
class Automation:
    """What `AutoKriging` decides for itself."""

    nugget_may_be_detail: bool  # of a deterministic response, unless repeated runs differ
    is_stationary: bool  # so that it chooses among the three plain families alone


@dataclass(frozen=True)
class Plan:
    """How a model fits each of its outputs. It pickles, to go to a worker."""

    settings: Settings
    vecchia: Vecchia | None = None
    automation: Automation | None = None
    levels: LevelsLike = "exchangeable"


def fit_output(
    plan: Plan, runs: Runs, seed: int, outputs: int = 1, executor: Executor | None = None
) -> Posterior:
    """Estimate what was not given, and condition on the runs. Memory must hold so many outputs."""
    automation = plan.automation
    notes: list[Note] = []
    runs = _with_categories_of(plan.settings.correlation, runs)
    if automation is not None and not automation.is_stationary:
        runs = without_wild_runs(runs, plan.settings, notes)

    # The data, on the scales that are given and then on any that are fitted.
    given = Transforms.given(plan.settings, runs)
    data = PreparedRuns(given.of_runs(runs), given.of_settings(plan.settings))
    asked = requests(plan.levels, "exchangeable" if automation is None else "auto", runs)
    if any(data.settings.correlation._categorical[k].coordinates for k in asked):
        raise InputError("the correlation gives its levels coordinates, so leave out levels=")
    if plan.settings.noise_may_vary:
        given, data = _with_noise_shape(plan, data, runs, given, notes, seed, executor)
    choice = _choose(plan, data, runs, seed, executor)
    if asked:
        choice = choose_levels(choice, data, asked, seed, executor)
    transforms = given
    if choice is not None:
        notes += [Note(reason, on_estimates=True) for reason in choice.reasons]
        transforms = fitted_transforms(choice.optimum, given)
        if transforms != given:
            data = PreparedRuns(transforms.of_runs(runs), transforms.of_settings(plan.settings))
        data = data.with_family(choice.optimum.problem.data.settings.correlation)

    # The likelihood, and its optimum.
    method = _method(plan, data, outputs)
    if isinstance(method, Patches):
        text = (
            f"{data.n} observations are too many for one exact model, so it is blended from "
            f"overlapping ones of {method.size} each"
        )
        notes.append(Note(text, on_estimates=True))
    optimum = _search(method, data, choice, automation, seed, executor)

    # The posterior, and its error bars.
    posterior = method.posterior(optimum)
    if (apart := with_unseen_levels_apart(optimum, posterior)) is not None:
        posterior = method.posterior(apart)
    error_bars = calibration.plain_error_bars(data)
    if automation is not None and choice is not None:
        is_detail = automation.nugget_may_be_detail and not data.observations.has_noisy_replicates
        error_bars, remarks = calibration.calibrated(
            replace(error_bars, includes_nugget=is_detail),
            posterior,
            optimum if automation.is_stationary else choice.optimum,
            automation.is_stationary,
            seed,
        )
        notes += remarks
    elif optimum.problem.space.is_kind(Kind.LEVELS).any() and plan.settings.sigma2 is None:
        error_bars, remarks = calibration.allowing_for_levels(error_bars, posterior, optimum, seed)
        notes += remarks
    notes += posterior.notes_on_runs() + notes_on_estimates(posterior, optimum)
    return in_user_units(posterior.completed(error_bars, notes), runs, transforms)


def _with_categories_of(correlation: Correlation, runs: Runs) -> Runs:
    """Return the runs, with the categories that a correlation has if they name none themselves."""
    if runs.categorical or runs.region is not None or not correlation._categorical:
        return runs
    correlation._values(runs.d)
    require_indices("X", runs.X, runs.inputs, correlation._categories)
    return replace(runs, categories=correlation._categories)


def without_wild_runs(runs: Runs, settings: Settings, notes: list[Note]) -> Runs:
    """Return the runs with any that would ruin the fit marked as failed, and add a note on them."""
    output = Transforms.given(settings, runs).output
    wild = find_wild(runs.X, output._apply(runs.y, runs.rows))
    if wild is None or not wild.is_certain:
        return runs
    notes.append(note_on_discarded(runs, wild))
    return runs.discarding(wild.runs)


def _required_curves(settings: Settings, data: PreparedRuns, runs: Runs) -> Curves:
    """Return the curves that the settings ask to be fitted."""
    to_fit = [k for k, own in enumerate(warp_of_each(settings.warp, runs)) if own == "fit"]
    return Curves.possible(data.runs, to_fit, settings.transform == "fit")


def _with_noise_shape(
    plan: Plan,
    data: PreparedRuns,
    runs: Runs,
    given: Transforms,
    notes: list[Note],
    seed: int,
    executor: Executor | None,
) -> tuple[Transforms, PreparedRuns]:
    """Return the scales and the data with a noise that varies, if one does, and add a note.

    The shape of the noise holds on the scales where it was found, so any curves are fitted first.
    """
    required = _required_curves(plan.settings, data, runs)
    choice = selection.fit_curves(data, required, seed, executor) if required else None
    transforms = given if choice is None else fitted_transforms(choice.optimum, given)
    settings = transforms.of_settings(plan.settings)
    bent = data if choice is None else PreparedRuns(transforms.of_runs(runs), settings)
    shape, note = find_noise_shape(bent, seed, executor)
    notes.append(note)
    if shape is None:
        return given, data
    return transforms, PreparedRuns(bent.runs, replace(settings, noise_shape=shape))


def _choose(
    plan: Plan, data: PreparedRuns, runs: Runs, seed: int, executor: Executor | None
) -> Choice | None:
    """Return the correlation and the curves, unless both are given."""
    settings = plan.settings
    asked = warp_of_each(settings.warp, runs)
    are_scales_fixed = data.settings.noise_shape is not None
    required = _NO_CURVES if are_scales_fixed else _required_curves(settings, data, runs)
    automation = plan.automation
    if automation is None:
        return selection.fit_curves(data, required, seed, executor) if required else None
    allowed = None
    if not automation.is_stationary:
        # A known noise variance says that the response is modelled as it is.
        is_output_open = settings.transform is None and not data.observations.known.any()
        open_inputs = [
            k for k, own in enumerate(asked) if own is None and k not in runs.categorical
        ]
        allowed = (
            _NO_CURVES
            if are_scales_fixed
            else Curves.possible(data.runs, open_inputs, is_output_open)
        )
    is_noise_random = not automation.nugget_may_be_detail or data.observations.has_noisy_replicates
    return selection.choose(data, allowed, required, is_noise_random, seed, executor)


def _method(plan: Plan, data: PreparedRuns, outputs: int) -> Method:
    """Return the way to solve the kriging equations. Only `AutoKriging` may approximate unasked."""
    if plan.vecchia is not None:
        return plan.vecchia
    patch_size = None if plan.automation is None else EXACT_ROWS
    if (crossed := Kronecker.for_runs(data, patch_size)) is not None:
        return crossed
    return Patches(patch_size) if patch_size and data.n > patch_size else Exact(outputs)


def _search(
    method: Method,
    data: PreparedRuns,
    choice: Choice | None,
    automation: Automation | None,
    seed: int,
    executor: Executor | None,
) -> Optimum:
    """Return the optimum on all of the data, making what use it can of a choice's."""
    is_automatic = automation is not None
    if choice is None:
        return method.search(SearchProblem.of(data), seed, executor)
    chosen = choice.optimum
    is_same_data = chosen.problem.data.observations is data.observations
    if is_automatic and is_same_data and chosen.system is not None:
        return chosen
    is_stationary = automation is not None and automation.is_stationary
    if not is_stationary or chosen.problem.space.is_kind(Kind.CURVATURE).any():
        data = data.with_start(chosen.problem.parameters(chosen.point).correlation)
    problem = SearchProblem.of(data, uses_prior=is_automatic)
    # Random starts would seldom find again where the levels lie.
    has_levels = chosen.problem.space.is_kind(Kind.LEVELS).any()
    if not has_levels and (is_stationary or not (is_automatic and problem.space.variables)):
        return method.search(problem, seed, executor)
    # The choice was the end of a search already, so one descent is enough.
    start = problem.space.carried_over(chosen.problem.space, chosen.point)
    return method.descend(problem, start, seed)
