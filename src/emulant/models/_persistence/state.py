"""A fitted model as plain values and arrays: what is pickled, and what is saved.

Only what cannot be recomputed quickly and exactly is kept. A change to these keys is a new
`VERSION`, with a migration in `restore_fits` and a fixture in the tests.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from emulant._validation import as_count, as_flag, as_number, as_numbers
from emulant.errors import InputError
from emulant.linalg import Cholesky
from emulant.models._data.prepared import Problem
from emulant.models._data.runs import Runs, check_runs
from emulant.models._data.settings import check_settings
from emulant.models._estimation.driver import Fit
from emulant.models._estimation.notes import Note
from emulant.models._posterior.exact import Posterior
from emulant.models._posterior.gaussian import Calibration, Estimates
from emulant.models._posterior.vecchia import LocalPosterior

VERSION = 2


def dump_fits(fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """Describe each output's model."""
    return [
        {
            "settings": fit.posterior.problem.settings.arguments(),
            "runs": vars(fit.posterior.problem.runs),
            "scales": fit.posterior.problem.scales,
            "parameters": fit.posterior.parameters,
            "jitter": fit.posterior.jitter,
            "calibration": vars(fit.posterior.calibration),
            "neighbors": fit.posterior.neighbors,
            "factor": fit.posterior.factor._packed()
            if isinstance(fit.posterior, Posterior)
            else None,
            "notes": [[note.text, note.serious, note.on_estimates] for note in fit.notes],
            "freedom": None if np.isinf(fit.freedom) else fit.freedom,
            "inflation": fit.inflation,
        }
        for fit in fits
    ]


def _runs(state: dict[str, Any]) -> Runs:
    (runs,), _ = check_runs(state["X"], state["y"], state["gradients"], state["noise_variance"])
    inputs = None if state["inputs"] is None else tuple(map(str, state["inputs"]))
    if inputs is not None and len(inputs) != runs.X.shape[1]:
        raise InputError("the names do not match the inputs")
    columns = state["input_columns"]
    present = np.asarray(state["present"], dtype=bool)
    gaps, failed = (
        np.array(as_numbers(key, state[key])).reshape(-1, runs.X.shape[1])
        for key in ("gaps", "failed")
    )
    if present.sum() != len(runs.y) or len(present) != len(runs.y) + len(gaps):
        raise InputError("the rows do not match the runs")
    return replace(
        runs,
        present=present,
        gaps=gaps,
        failed=failed,
        inputs=inputs,
        output=str(state["output"]),
        input_columns=None if columns is None else tuple(columns),
        output_column=state["output_column"],
    )


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Add what version 1 did not keep."""
    runs = state["runs"]
    added = {
        "input_columns": runs["inputs"],
        "output_column": None,
        "present": np.ones(len(runs["y"]), dtype=bool),
        "gaps": [],
        "failed": [],
    }
    return state | {"runs": runs | added}


def restore_fits(version: int, states: Sequence[dict[str, Any]]) -> tuple[Fit, ...]:
    """Rebuild each output's model, in O(n^2)."""
    if version > VERSION:
        raise InputError(
            f"this model has format version {version}, and this emulant reads up to {VERSION}; "
            "upgrade emulant"
        )
    fits = []
    for stored_state in states:
        state = _from_version_1(stored_state) if version == 1 else stored_state
        problem = Problem(_runs(state["runs"]), check_settings(state["settings"]), state["scales"])
        parameters = np.array(as_numbers("parameters", state["parameters"]))
        jitter, stored = as_number("jitter", state["jitter"]), state["calibration"]
        scale = as_number("the scale", stored["scale"], positive=True)
        calibration = Calibration(scale, as_flag("rough", stored["rough"]))
        posterior: Estimates
        if state["neighbors"] is None:
            factor = Cholesky._unpacked(state["factor"], problem.n)
            posterior = Posterior.around(problem, factor, parameters, jitter, calibration)
        else:
            of_run, of_point = (as_count("neighbors", count) for count in state["neighbors"])
            posterior = LocalPosterior(problem, parameters, jitter, calibration, (of_run, of_point))
        notes = tuple(Note(*note) for note in state["notes"])
        fits.append(Fit(posterior, notes, state["freedom"] or np.inf, state["inflation"]))
    return tuple(fits)
