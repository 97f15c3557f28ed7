"""From each earlier format version to the next. Every version has a fixture in the tests."""

from typing import Any

import numpy as np

from emulant.correlations import as_correlation
from emulant.correlations.packing import unpack
from emulant.errors import InputError

VERSION = 2


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """Name the parameters, gather the error bars, and add what version 1 did not keep."""
    runs = state["runs"]
    of_correlation = as_correlation(state["settings"]["correlation"])._values(runs["X"].shape[1])
    layout = of_correlation | dict.fromkeys(("noise", "gradient_noise", "sigma2"), np.zeros(1))
    added: dict[str, Any] = {
        "input_columns": runs["inputs"],
        "output_column": None,
        "present": np.ones(len(runs["y"]), dtype=bool),
        "gaps": [],
        "failed": [],
        "discarded": [],
    }
    return state | {
        "settings": state["settings"] | {"warp": None, "transform": None},
        "warp": [None] * runs["X"].shape[1],
        "transform": None,
        "runs": runs | added,
        "parameters": unpack(state["parameters"], like=layout),
        "error_bars": {
            "variance_factor": state["calibration"]["scale"],
            "includes_nugget": state["calibration"]["rough"],
            "freedom": state["freedom"],
            "inflation": state["inflation"],
            "tail": 0.0,
            "local": None,
        },
    }


def migrated(version: int, state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of one output in the current version."""
    if version > VERSION:
        raise InputError(
            f"this model has format version {version}, and this emulant reads up to {VERSION}; "
            "upgrade emulant"
        )
    return _from_version_1(state) if version == 1 else state
