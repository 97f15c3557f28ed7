"""The state of a model in patches.

The patches are stored with their weights. Solving them again would take as long as the fit, and on
another processor rounding could put a row in another patch.
"""

from typing import Any

import numpy as np

from emulant._archive import stored_array
from emulant._typing import Array
from emulant._validation import as_count, as_number
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.patches import Solution
from emulant.models._likelihood.patchwork import Patchwork
from emulant.models._posterior.patches import PatchPosterior


def dump_patches(posterior: PatchPosterior) -> dict[str, Any]:
    """Describe the patches and their solution."""
    return vars(posterior.patchwork) | vars(posterior.solution) | {"narrowing": posterior.narrowing}


def _fills_space(low: Array, high: Array) -> bool:
    """Return whether cells, which are open to the outside, leave no point without a cell.

    With each face at its rank among the faces, their volumes must add up to the whole.
    """
    volumes = np.ones(len(low))
    for k in range(low.shape[1]):
        faces = np.unique([*low[:, k], *high[:, k], -np.inf, np.inf])
        lengths = np.searchsorted(faces, high[:, k]) - np.searchsorted(faces, low[:, k])
        volumes *= lengths / (len(faces) - 1)
    return bool((low < high).all() and np.isclose(volumes.sum(), 1.0, rtol=1e-12, atol=0))


def _restore_patchwork(data: PreparedRuns, state: dict[str, Any]) -> Patchwork:
    marks = stored_array("marks", state["marks"], -1, 4).astype(np.intp)
    rows = stored_array("rows", state["rows"], -1).astype(np.intp)
    is_in_order = (np.diff(marks.ravel(), prepend=0, append=len(rows)) >= 0).all()
    own_rows = np.concatenate([rows[start:stop] for start, stop in marks[:, 1:3]])
    is_shared_out = np.array_equal(np.sort(own_rows), np.arange(data.n))
    if not (is_in_order and is_shared_out and 0 <= rows.min() <= rows.max() < data.n):
        raise InputError("the patches' rows do not match the runs")
    # These three may be infinite.
    low, high, fades = (np.array(state[name], dtype=float) for name in ("low", "high", "fades"))
    is_shaped = low.shape == high.shape == (len(marks), data.d) and fades.shape == (len(marks),)
    if not (is_shaped and (fades > 0).all() and _fills_space(low, high)):
        raise InputError("the patches do not cover the region")
    return Patchwork(
        size=as_count("size", state["size"]),
        origin=stored_array("origin", state["origin"], data.d),
        factors=stored_array("factors", state["factors"], data.d),
        low=low,
        high=high,
        fades=fades,
        rows=rows,
        marks=marks,
    )


def restore_patches(
    data: PreparedRuns, parameters: Parameters, jitter: float, state: dict[str, Any]
) -> PatchPosterior:
    """Rebuild the posterior without solving a patch."""
    patchwork = _restore_patchwork(data, state)
    columns = data.mean.size + 1
    solution = Solution(
        value=float(state["value"]),
        triangle=stored_array("triangle", state["triangle"], columns, columns),
        solved=stored_array("solved", state["solved"], len(patchwork.rows), columns),
        whitened=stored_array("whitened", state["whitened"], data.n, columns),
        pivots=stored_array("pivots", state["pivots"], data.n),
    )
    narrowing = as_number("narrowing", state["narrowing"])
    return PatchPosterior(data, parameters, jitter, patchwork, solution, narrowing)
