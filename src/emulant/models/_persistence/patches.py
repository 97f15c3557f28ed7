"""The state of a model in patches.

The patches are stored with their weights. Solving them again would take as long as the fit, and on
another processor rounding could put a row in another patch.
"""

from typing import Any

import numpy as np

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


def restore_patches(
    data: PreparedRuns, parameters: Parameters, jitter: float, state: dict[str, Any]
) -> PatchPosterior:
    """Rebuild the posterior without solving a patch."""
    count = len(state["marks"])
    total = len(state["rows"])

    def stored(name: str, *shape: int, kind: type = float) -> Any:
        values: Any = np.ascontiguousarray(state[name], dtype=kind)
        if values.shape != shape or np.isnan(values).any():
            raise InputError(f"the patches' {name} do not match the runs")
        return values

    patchwork = Patchwork(
        size=as_count("size", state["size"]),
        origin=stored("origin", data.d),
        factors=stored("factors", data.d),
        low=stored("low", count, data.d),
        high=stored("high", count, data.d),
        fades=stored("fades", count),
        rows=stored("rows", total, kind=np.intp),
        marks=stored("marks", count, 4, kind=np.intp),
    )
    is_in_order = (np.diff(patchwork.marks.ravel(), prepend=0, append=total) >= 0).all()
    if not (count and is_in_order and 0 <= patchwork.rows.min() <= patchwork.rows.max() < data.n):
        raise InputError("the patches' rows do not match the runs")
    solution = Solution(
        value=float(state["value"]),
        triangle=stored("triangle", data.mean.size + 1, data.mean.size + 1),
        solved=stored("solved", total, data.mean.size + 1),
        whitened=stored("whitened", data.n, data.mean.size + 1),
        pivots=stored("pivots", data.n),
    )
    narrowing = as_number("narrowing", state["narrowing"])
    return PatchPosterior(data, parameters, jitter, patchwork, solution, narrowing)
