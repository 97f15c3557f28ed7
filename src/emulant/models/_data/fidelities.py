"""From a table of runs and the fidelity of each, to the runs of each fidelity."""

from dataclasses import replace
from typing import Any

import numpy as np

from emulant._labels import check_row_labels
from emulant._typing import Indices
from emulant._validation import as_numbers, listing
from emulant.errors import InputError
from emulant.models._data.observations import first_at_site
from emulant.models._data.runs import Runs

# A link has a constant, a slope and a variance to be estimated.
LEAST_SITES = 3
# Whole numbers beyond this are not all floats.
_LARGEST = 2.0**53


def as_fidelities(value: Any, X: Any, n: int) -> Indices:
    """Return an integer for each of n runs, given that or one for them all."""
    fidelities = as_numbers("fidelity", value)
    if fidelities.shape not in ((), (n,), (n, 1)):
        raise InputError(
            f"fidelity must have one integer per run, shape ({n},), not {fidelities.shape}"
        )
    check_row_labels("fidelity", value, X)
    fidelities = np.broadcast_to(fidelities.ravel(), n)
    for row in np.flatnonzero((fidelities % 1 != 0) | (np.abs(fidelities) > _LARGEST)):
        raise InputError(
            f"fidelity is {fidelities[row]:g} at row {row}; number the levels with integers, from "
            "the cheapest up to the most accurate"
        )
    return fidelities.astype(np.intp)


def by_fidelity(runs: Runs, fidelities: Indices, highest: int) -> dict[int, Runs]:
    """Split the rows of a table by their fidelity. Failed runs count as the highest level's."""
    found = {}
    for fidelity in np.union1d(fidelities, [highest] if len(runs.failed) else fidelities).tolist():
        is_own = fidelities == fidelity
        found[fidelity] = replace(
            runs.subset(np.flatnonzero(is_own[runs.present])),
            present=runs.present[is_own],
            gaps=runs.gaps[is_own[~runs.present]],
            failed=runs.failed if fidelity == highest else runs.failed[:0],
        )
    return found


def require_enough(levels: dict[int, Runs]) -> None:
    """Refuse a single level, or one with too few runs."""
    if len(levels) < 2:
        raise InputError(
            f"every run has fidelity {listing(levels)}, but two or more levels are needed; fit "
            "AutoKriging to a single one"
        )
    for fidelity, runs in levels.items():
        count = len(np.unique(first_at_site(runs.X))) if len(runs.y) else 0
        if count < LEAST_SITES:
            raise InputError(
                f"fidelity {fidelity} has too few runs of {runs.output}: {count} at distinct "
                f"points, where each level needs {LEAST_SITES}; add runs, or leave that level out"
            )


def require_no_gradients_above(levels: dict[int, Runs], lowest: int) -> None:
    """Refuse gradients at any fidelity but the lowest."""
    for fidelity, runs in levels.items():
        if fidelity != lowest and runs.gradients is not None:
            raise InputError(
                f"gradients are given at fidelity {fidelity}, but only the lowest level, {lowest}, "
                "can take them; make the others NaN"
            )
