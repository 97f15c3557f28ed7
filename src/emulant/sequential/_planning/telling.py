"""What a user tells an optimiser, checked and turned into arrays."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from emulant._labels import check_row_labels, in_order
from emulant._typing import Array
from emulant._validation import _convert, listing
from emulant.design._shared.existing import as_fixed
from emulant.errors import InputError
from emulant.regions import Region
from emulant.sequential.simulation import is_failure


def _is_flat(X: Any) -> bool:
    """Return whether X is a sequence of single values."""
    is_sequence = isinstance(X, list | tuple) or getattr(X, "ndim", None) == 1
    return is_sequence and all(np.isscalar(value) for value in X)


def as_runs(X: Any, region: Region) -> Array:
    """Return one run or several as a new (n, d) array."""
    is_one_run = not isinstance(X, Mapping) and _is_flat(X) and len(X) == region.d
    return np.array(as_fixed("X", [X] if is_one_run else X, region))


def as_results(Y: Any, X: Any, n: int, outputs: tuple[str, ...]) -> Array:
    """Return a new array with a row for each of the n runs in X, and a column for each output."""
    check_row_labels("Y", Y, X)
    if isinstance(Y, Mapping):
        if missing := [name for name in outputs if name not in Y]:
            raise InputError(f"Y lacks {listing(missing)}; it needs {listing(outputs, 30)}")
        Y = _convert("Y", [np.atleast_1d(Y[name]) for name in outputs]).T
    elif set(outputs) <= set(getattr(Y, "columns", ())):
        Y = Y[list(outputs)]
    results = np.array(_convert("Y", [math.nan] if Y is None else in_order("Y", Y, outputs)))
    shape = (n, len(outputs))
    # One NaN stands for all the outputs of a run that failed.
    if n == 1 and results.size == 1 and np.isnan(results).all():
        return np.full(shape, np.nan)
    is_flat = results.ndim < 2 and results.size == n * len(outputs) and min(shape) <= 1
    if results.shape != shape and not is_flat:
        raise InputError(
            f"Y has shape {results.shape}, but needs {shape}: for each row of X, "
            f"{listing(outputs, 30)}"
        )
    return results.reshape(shape)


def failure_texts(results: Array, has_failed: Any, reasons: Any) -> tuple[str, ...]:
    """Return what went wrong in each failed run."""
    if reasons is None or isinstance(reasons, str):
        reasons = [reasons] * len(results)
    if not hasattr(reasons, "__len__") or len(reasons) != len(results):
        raise InputError(f"reasons must have one entry for each of the {len(results)} rows of X")
    return tuple(
        str(reason or f"given as {row[is_failure(row)][0]:g}".replace("nan", "NaN"))
        for row, reason, is_failed in zip(results, reasons, has_failed, strict=True)
        if is_failed
    )
