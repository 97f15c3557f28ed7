"""A posterior as plain values and arrays: what is pickled, and what is saved.

Only what cannot be recomputed quickly and exactly is kept. A change to these keys after a release
is a new version, with a step in `migrations`.
"""

import math
from dataclasses import asdict, astuple, fields, replace
from typing import Any

import numpy as np

from emulant._validation import as_count, as_flag, as_number, as_numbers, as_points
from emulant.errors import InputError
from emulant.linalg import Cholesky
from emulant.models._data.checking import check_runs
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
from emulant.models._posterior.interface import Note, Posterior
from emulant.models._posterior.kronecker import KroneckerPosterior
from emulant.models._posterior.local_scale import LocalScale
from emulant.models._posterior.patches import PatchPosterior
from emulant.models._posterior.transformed import TransformedPosterior, in_user_units
from emulant.models._posterior.vecchia import VecchiaPosterior
from emulant.transforms import InputWarp, LogCurve, OutputTransform

State = dict[str, Any]


def dump(posterior: Posterior) -> State:
    """Describe one output's posterior."""
    modelled = posterior.modelled if isinstance(posterior, TransformedPosterior) else posterior
    assert isinstance(modelled, GaussianPosterior)
    runs = posterior.runs
    settings = user_settings(modelled.data.settings)
    return {
        "settings": settings.arguments() | {"warp": warp_of_each(settings.warp, runs)},
        "runs": {field.name: getattr(runs, field.name) for field in fields(Runs)},
        "warp": [curve and asdict(curve) for curve in posterior.estimates.warp.curves],
        "transform": (curve := posterior.estimates.transform.curve) and asdict(curve),
        **_dump_solution(modelled),
    }


def _dump_solution(posterior: GaussianPosterior) -> State:
    state: State = {
        "scales": posterior.data.scales,
        "parameters": posterior.parameters.values(posterior.data.d),
        "jitter": posterior.jitter,
        "neighbors": astuple(posterior.counts) if isinstance(posterior, VecchiaPosterior) else None,
        "factor": posterior.factor._packed() if isinstance(posterior, ExactPosterior) else None,
        "error_bars": _dump_error_bars(posterior.error_bars),
        "notes": [astuple(note) for note in posterior.notes],
    }
    if isinstance(posterior, KroneckerPosterior):
        state["crossed"] = {"patch_size": posterior.patch_size}
    if isinstance(posterior, PatchPosterior):
        state["patches"] = dump_patches(posterior)
    return state


def _dump_error_bars(error_bars: ErrorBars) -> State:
    freedom = None if math.isinf(error_bars.freedom) else error_bars.freedom
    return asdict(error_bars) | {"freedom": freedom}


def restore(version: int, stored: State) -> Posterior:
    """Rebuild one output's posterior, in O(n^2)."""
    state = migrated(version, stored)
    runs = _restore_runs(state["runs"])
    curves = tuple(map(_restore_curve, state["warp"]))
    if len(curves) != runs.d:
        raise InputError("the warp does not match the inputs")
    output = OutputTransform(runs.output, _restore_curve(state["transform"]))
    transforms = Transforms(InputWarp(runs.input_labels, curves), output)
    settings = transforms.of_settings(check_settings(state["settings"]))
    data = PreparedRuns(transforms.of_runs(runs), settings, state["scales"])
    return in_user_units(_restore_solution(data, state), runs, transforms)


def _restore_curve(state: State | None) -> LogCurve | None:
    if state is None:
        return None
    return LogCurve(**{name: own and float(as_numbers(name, own)) for name, own in state.items()})


def _restore_runs(state: State) -> Runs:
    (runs,), _ = check_runs(state["X"], state["y"], state["gradients"], state["noise_variance"])
    inputs = None if state["inputs"] is None else tuple(map(str, state["inputs"]))
    if inputs is not None and len(inputs) != runs.d:
        raise InputError("the names do not match the inputs")
    present = np.asarray(state["present"], dtype=bool)
    gaps = np.array(as_numbers("gaps", state["gaps"])).reshape(-1, runs.d)
    if present.sum() != len(runs.y) or len(present) != len(runs.y) + len(gaps):
        raise InputError("the rows do not match the runs")
    columns = state["input_columns"]
    return replace(
        runs,
        inputs=inputs,
        output=str(state["output"]),
        present=present,
        gaps=gaps,
        failed=np.array(as_numbers("failed", state["failed"])).reshape(-1, runs.d),
        input_columns=None if columns is None else tuple(columns),
        discarded=tuple(map(int, state["discarded"])),
        output_column=state["output_column"],
    )


def _restore_solution(data: PreparedRuns, state: State) -> GaussianPosterior:
    values = {name: as_numbers(name, own) for name, own in state["parameters"].items()}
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
        factor = Cholesky._unpacked(state["factor"], data.n)
        posterior = ExactPosterior.from_factor(data, parameters, jitter, factor)
    else:
        counts = NeighborCounts(*(as_count("neighbors", count) for count in state["neighbors"]))
        posterior = VecchiaPosterior(data, parameters, jitter, counts)
    notes = [Note(*note) for note in state["notes"]]
    return posterior.completed(_restore_error_bars(state["error_bars"]), notes)


def _restore_error_bars(state: State) -> ErrorBars:
    freedom = state["freedom"]
    return ErrorBars(
        variance_factor=as_number("variance_factor", state["variance_factor"], positive=True),
        includes_nugget=as_flag("includes_nugget", state["includes_nugget"]),
        freedom=math.inf if freedom is None else as_number("freedom", freedom, positive=True),
        inflation=as_number("inflation", state["inflation"], positive=True),
        tail=as_number("tail", state["tail"]),
        local=state["local"] and _restore_local_scale(state["local"]),
    )


def _restore_local_scale(state: State) -> LocalScale:
    centers = np.array(as_points("centers", state["centers"]))
    sizes = np.array(as_numbers("sizes", state["sizes"])).reshape(len(centers))
    theta = np.array(as_numbers("theta", state["theta"])).reshape(centers.shape[1])
    return LocalScale(centers, sizes, theta)
