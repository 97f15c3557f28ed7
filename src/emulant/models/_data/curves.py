"""From the arguments of `fit` to runs whose response is a curve."""

from dataclasses import replace
from typing import Any

import numpy as np

from emulant import _memory
from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.models._data.runs import EXTREME_SPAN, Runs

_RESAMPLE = "interpolate the curves to common positions first, with numpy.interp for example"


def as_curves(y: Any) -> Array:
    """Return one curve per row, or one value. A run that failed is NaN throughout."""
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None")
    if getattr(y, "dtype", None) == np.dtype(object) and y.ndim == 1:
        # An array or a series, each of whose cells holds a curve.
        y = list(y)
    if isinstance(y, list | tuple):
        _require_same_length(y)
    Y = as_numbers("y", y, missing=True)
    if Y.ndim not in (1, 2) or Y.size == 0:
        remedy = "; flatten each field with y.reshape(len(y), -1)" if Y.ndim > 2 else ""
        raise InputError(f"y must have shape (runs, outputs), not {Y.shape}{remedy}")
    _memory.require(2.0 * Y.size, f"A model of {Y.size} values", "Thin the curves.")
    counts = np.sum(~np.isnan(Y.reshape(len(Y), -1)), axis=1)
    for row in np.flatnonzero((counts > 0) & (counts < Y[0].size)):
        raise InputError(
            f"curves must be of equal length, but row {row} of y has {counts[row]} of "
            f"{Y[0].size} values, and NaN for the rest; {_RESAMPLE}, or make a failed run all NaN"
        )
    return Y


def _require_same_length(rows: list[Any] | tuple[Any, ...]) -> None:
    lengths = np.array([len(row) if hasattr(row, "__len__") else 1 for row in rows])
    for row in np.flatnonzero(lengths != lengths[:1]):
        raise InputError(
            f"curves must be of equal length, but row {row} of y has {lengths[row]} values and "
            f"row 0 has {lengths[0]}; {_RESAMPLE}"
        )


def with_curves(sites: Runs, Y: Array) -> Runs:
    """Return runs at the same sites, whose responses are a private copy of these curves."""
    has_failed = np.isnan(Y.reshape(len(Y), -1)[:, 0])
    curves = np.ascontiguousarray(Y[~has_failed])
    span = np.ptp(curves, axis=0).max() if len(curves) else 0.0
    if span > EXTREME_SPAN or 0 < span < 1 / EXTREME_SPAN:
        raise InputError(
            f"y has a range of {span:g}; change units so that it is between "
            f"{1 / EXTREME_SPAN:g} and {EXTREME_SPAN:g}"
        )
    return replace(sites.discarding(np.flatnonzero(has_failed)), y=curves, discarded=())
