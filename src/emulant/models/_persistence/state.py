"""A posterior as plain values and arrays: what is pickled, and what is saved.

Only what cannot be recomputed quickly and exactly is kept. A change to these keys after a release
is a new version, with a step in `migrations`.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields, replace
from typing import Any

import numpy as np

from emulant._archive import stored_array
from emulant._labels import Label
from emulant._typing import Mask
from emulant._validation import as_count, as_flag, as_number, as_numbers, as_points
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.linalg import Cholesky
from emulant.models._data.checking import check_runs
from emulant.models._data.noise_shape import NoiseShape
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.settings import NeighborCounts, check_settings
from emulant.models._data.transforms import Transforms, user_settings, warp_of_each
from emulant.models._likelihood.parameters import Parameters
from emulant.models._persistence.migrations import migrated
from emulant.models._persistence.patches import dump_patches, restore_patches
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note, ParameterEstimates, Posterior
from emulant.models._posterior.kronecker import KroneckerPosterior
from emulant.models._posterior.local_scale import LocalScale
from emulant.models._posterior.patches import PatchPosterior
from emulant.models._posterior.transformed import in_user_units, modelled_part
from emulant.models._posterior.vecchia import VecchiaPosterior
from emulant.regions import Categorical, Region
from emulant.regions.state import is_storable, region_from_state, region_state
from emulant.regions.tables import require_indices
from emulant.transforms import InputWarp, LogCurve, OutputTransform

State = dict[str, Any]

# A fit gives tails under 1. Far beyond this, the scales of errors overflow.
_HEAVIEST_TAIL = 10.0
# The exponential of a larger number overflows.
_LARGEST_LOGARITHM = 709.0


def dump(posterior: Posterior) -> State:
    """Describe one output's posterior."""
    modelled = modelled_part(posterior)
    runs = posterior.runs
    settings = user_settings(modelled.data.settings)
    return {
        "settings": settings.arguments() | {"warp": warp_of_each(settings.warp, runs)},
        "runs": dump_runs(runs),
        **dump_transforms(posterior.estimates),
        **_dump_solution(modelled),
    }


def dump_runs(runs: Runs) -> State:
    """Describe runs. A region with a Python function stays as it is, for a pickle can hold that."""
    state = {field.name: getattr(runs, field.name) for field in fields(Runs)}
    if runs.region is not None and is_storable(runs.region):
        state["region"] = region_state(runs.region)
    return state


def dump_transforms(estimates: ParameterEstimates) -> State:
    """Describe the curves of the inputs and of the output."""
    return {
        "warp": [curve and asdict(curve) for curve in estimates.warp.curves],
        "transform": (curve := estimates.transform.curve) and asdict(curve),
    }


def _dump_solution(posterior: GaussianPosterior) -> State:
    state: State = {
        "scales": posterior.data.scales,
        "parameters": posterior.parameters.values(posterior.data.d),
        "jitter": posterior.jitter,
        "neighbors": astuple(posterior.counts) if isinstance(posterior, VecchiaPosterior) else None,
        "factor": posterior.factor._packed() if isinstance(posterior, ExactPosterior) else None,
        "error_bars": dump_error_bars(posterior.error_bars),
        "notes": [astuple(note) for note in posterior.notes],
    }
    if (shape := posterior.data.settings.noise_shape) is not None:
        state["noise_shape"] = dict(vars(shape))
    if isinstance(posterior, KroneckerPosterior):
        state["crossed"] = {"patch_size": posterior.patch_size}
    if isinstance(posterior, PatchPosterior):
        state["patches"] = dump_patches(posterior)
    return state


def dump_error_bars(error_bars: ErrorBars) -> State:
    """Describe error bars."""
    freedom = None if math.isinf(error_bars.freedom) else error_bars.freedom
    local = error_bars.local and {
        name: getattr(error_bars.local, name) for name in ("centers", "sizes", "theta")
    }
    return vars(error_bars) | {"freedom": freedom, "local": local}


def restore(version: int, stored: State) -> Posterior:
    """Rebuild one output's posterior, in O(n^2)."""
    state = migrated(version, stored)
    runs = restore_runs(state["runs"])
    transforms = restore_transforms(state, runs)
    settings = transforms.of_settings(check_settings(state["settings"]))
    if "noise_shape" in state:
        settings = replace(settings, noise_shape=_restore_noise_shape(state["noise_shape"], runs.d))
    scales = stored_array("scales", state["scales"], runs.d)
    data = PreparedRuns(transforms.of_runs(runs), settings, scales)
    return in_user_units(_restore_solution(data, state), runs, transforms)


def restore_transforms(state: State, runs: Runs) -> Transforms:
    """Undo `dump_transforms`."""
    curves = tuple(map(_restore_curve, state["warp"]))
    if len(curves) != runs.d:
        raise InputError("the warp does not match the inputs")
    of_output = _restore_curve(state["transform"])
    if of_output is not None and (of_output.floor is not None or of_output.ceiling is None):
        raise InputError("the output's transform needs a ceiling and no floor")
    return Transforms(InputWarp(runs.input_labels, curves), OutputTransform(runs.output, of_output))


def _logarithm(name: str, value: Any) -> float:
    """Return a number whose exponential will be taken."""
    number = float(stored_array(name, value))
    if abs(number) > _LARGEST_LOGARITHM:
        raise InputError(f"{name} is {number:g}, which is too large for a logarithm")
    return number


def _restore_noise_shape(state: State, d: int) -> NoiseShape:
    centers = np.array(as_points("centers", state["centers"], d), order="C")
    correlation = as_correlation(state["correlation"])
    correlation._kernel(d)  # refuses one that lacks parameters, or has them for other inputs
    return NoiseShape(
        correlation,
        centers,
        stored_array("weights", state["weights"], len(centers)),
        float(stored_array("offset", state["offset"])),
        _logarithm("lowest", state["lowest"]),
        _logarithm("highest", state["highest"]),
    )


def _restore_curve(state: State | None) -> LogCurve | None:
    if state is None:
        return None
    ends = {
        name: None if state[name] is None else _logarithm(name, state[name])
        for name in ("floor", "ceiling")
    }
    names = ("origin", "unit", "start", "gain")
    origin, unit, start, gain = (float(stored_array(name, state[name])) for name in names)
    curve = LogCurve(origin, unit, start, gain, ends["floor"], ends["ceiling"])
    if not curve.unit * curve.gain > 0:
        raise InputError("a warp or a transform does not increase")
    return curve


def restore_labels(labels: Any, count: int) -> tuple[Label, ...] | None:
    """Return the labels of so many columns of a data frame, or None if there was none."""
    if labels is None:
        return None
    if len(labels) != count or not all(isinstance(label, str | int) for label in labels):
        raise InputError("the labels do not match the columns")
    return tuple(labels)


def restore_present(value: Any, runs: int, gaps: int) -> Mask:
    """Return which rows of the user's table are runs, rather than gaps."""
    present = stored_array("present", value, runs + gaps) != 0
    if present.sum() != runs:
        raise InputError("the rows do not match the runs")
    return present


def require_same_inputs(posteriors: Sequence[Posterior]) -> None:
    """Refuse the parts of one model unless there are some, and they take the same points."""
    if len({own.runs.categories for own in posteriors}) != 1:
        raise InputError("its parts do not have the same inputs")


def restore_notes(stored: Any) -> tuple[Note, ...]:
    """Return the remarks on a fit."""
    return tuple(Note(str(text), *map(bool, flags)) for text, *flags in stored)


def restore_runs(state: State) -> Runs:
    """Undo `dump_runs`."""
    (runs,), _ = check_runs(state["X"], state["y"], state["gradients"], state["noise_variance"])
    inputs = None if state["inputs"] is None else tuple(map(str, state["inputs"]))
    if inputs is not None and len(inputs) != runs.d:
        raise InputError("the names do not match the inputs")
    gaps = np.array(as_numbers("gaps", state["gaps"])).reshape(-1, runs.d)
    present = restore_present(state["present"], len(runs.y), len(gaps))
    discarded = tuple(map(int, state["discarded"]))
    if not np.isin(discarded, np.flatnonzero(~present)).all():
        raise InputError("the discarded rows are not among the gaps")
    if not isinstance(state["output_column"], str | int | None):
        raise InputError("the output's label is neither text nor an integer")
    categories = tuple(
        None if own is None else Categorical(own).labels for own in state.get("categories", ())
    )
    region = state.get("region")
    if not isinstance(region, Region | None):
        region = region_from_state(region)
    is_alike = region is None or region.categories == (categories or (None,) * runs.d)
    if len(categories) not in (0, runs.d) or not is_alike:
        raise InputError("the region does not match the inputs")
    require_indices("X", runs.X, inputs, categories)
    return replace(
        runs,
        inputs=inputs,
        output=str(state["output"]),
        present=present,
        gaps=gaps,
        failed=np.array(as_numbers("failed", state["failed"])).reshape(-1, runs.d),
        input_columns=restore_labels(state["input_columns"], runs.d),
        discarded=discarded,
        output_column=state["output_column"],
        categories=categories,
        region=region,
    )


def _restore_solution(data: PreparedRuns, state: State) -> GaussianPosterior:
    values = {name: as_numbers(name, own) for name, own in state["parameters"].items()}
    if any((values[name] < 0).any() for name in ("sigma2", "noise", "gradient_noise")):
        raise InputError("a variance is negative")
    parameters = Parameters.from_values(values, data.settings.correlation, data.d)
    jitter = as_number("jitter", state["jitter"])
    posterior: GaussianPosterior | None
    if "crossed" in state:
        size = state["crossed"]["patch_size"]
        size = None if size is None else as_count("patch_size", size)
        posterior = KroneckerPosterior.at(data, parameters, jitter, size)
        if posterior is None:
            raise InputError("the runs are not crossed")
    elif "patches" in state:
        posterior = restore_patches(data, parameters, jitter, state["patches"])
    elif state["neighbors"] is None:
        factor = Cholesky._unpacked(stored_array("factor", state["factor"], -1), data.n)
        if not math.isfinite(factor.logdet):
            raise InputError("the diagonal of the Cholesky factor is not positive")
        posterior = ExactPosterior.from_factor(data, parameters, jitter, factor)
    else:
        counts = NeighborCounts(*(as_count("neighbors", count) for count in state["neighbors"]))
        posterior = VecchiaPosterior(data, parameters, jitter, counts)
    error_bars = restore_error_bars(state["error_bars"], parameters.correlation, data.d)
    return posterior.completed(error_bars, restore_notes(state["notes"]))


def restore_tail(value: Any) -> float:
    """Return the spread of the errors' random scale."""
    if (tail := as_number("tail", value)) > _HEAVIEST_TAIL:
        raise InputError(f"tail is {tail:g}, which no fit gives")
    return tail


def restore_error_bars(state: State, correlation: Correlation, d: int) -> ErrorBars:
    """Undo `dump_error_bars`. A local scale takes any levels from the model's correlation."""
    freedom = state["freedom"]
    local = state["local"]
    return ErrorBars(
        variance_factor=as_number("variance_factor", state["variance_factor"], positive=True),
        includes_nugget=as_flag("includes_nugget", state["includes_nugget"]),
        freedom=math.inf if freedom is None else as_number("freedom", freedom, positive=True),
        inflation=as_number("inflation", state["inflation"], positive=True),
        tail=restore_tail(state["tail"]),
        local=None if local is None else _restore_local_scale(local, correlation, d),
    )


def _restore_local_scale(state: State, correlation: Correlation, d: int) -> LocalScale:
    centers = np.array(as_points("centers", state["centers"], d), order="C")
    sizes = stored_array("sizes", state["sizes"], len(centers))
    if (sizes < 0).any():
        raise InputError("the sizes of errors are negative")
    return LocalScale.of(centers, sizes, stored_array("theta", state["theta"], d), correlation)
