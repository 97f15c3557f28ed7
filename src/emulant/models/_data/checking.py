"""From the arguments of `fit` to each output's runs."""

from typing import Any

import numpy as np

from emulant._labels import Labels, check_row_labels, column_labels, in_order
from emulant._typing import Array, Mask
from emulant._validation import Names, as_numbers, as_points, column_label, column_names
from emulant.errors import InputError
from emulant.models._data.runs import EXTREME_SPAN, Runs


def as_responses(y: Any) -> Array:
    """Return responses as numbers. Where there are several outputs, NaN marks a missing one."""
    values = as_numbers("y", y, missing=True)
    if values.ndim == 2 and values.shape[1] > 1:
        return values
    for row, *_ in np.argwhere(np.isnan(np.atleast_1d(values))):
        raise InputError(
            f"y has NaN at row {row}; correct it or leave the run out, and give fit the inputs of "
            "runs that failed as failed="
        )
    return values


def _failed(value: Any, inputs: Labels, d: int) -> Array:
    if value is None or (hasattr(value, "__len__") and len(value) == 0):
        return np.empty((0, d))
    return np.array(as_points("failed", in_order("failed", value, inputs), d))


def _responses(y: Any, n: int) -> Array:
    if y is None:
        raise InputError("fit requires y to be passed, but the target y is None")
    Y = as_responses(y)
    if Y.ndim not in (1, 2) or Y.size == 0:
        raise InputError(f"y must have shape ({n},) or ({n}, outputs), not {Y.shape}")
    if len(Y) != n:
        raise InputError(f"y has {len(Y)} rows, but X has {n}")
    return Y


def _noise_variance(value: Any, present: Mask) -> Array:
    n, q = present.shape
    variance = as_numbers("noise_variance", 0.0 if value is None else value, missing=True)
    if variance.shape not in ((), (n,), (n, 1), (n, q)):
        raise InputError(
            f"noise_variance must have one value per run, shape ({n},) or that of y, "
            f"not {variance.shape}"
        )
    variance = np.broadcast_to(variance.reshape(n, -1) if variance.ndim else variance, (n, q))
    for row, _ in np.argwhere(np.isnan(variance) & present):
        raise InputError(f"noise_variance has NaN at row {row}; correct it or leave it out")
    for row, column in np.argwhere(variance < 0):
        raise InputError(f"noise_variance is negative, {variance[row, column]:g}, at row {row}")
    return variance


def _gradients(value: Any, inputs: Labels, shape: tuple[int, ...]) -> Array:
    """Return gradients as (n, d, outputs), given the shape that y implies."""
    gradients = as_numbers("gradients", in_order("gradients", value, inputs), missing=True)
    if gradients.shape != shape and (*gradients.shape, 1) != shape:
        raise InputError(
            f"gradients must have shape {shape}, with NaN where one was not observed, "
            f"not {gradients.shape}"
        )
    return gradients.reshape(*shape[:2], -1)


def _check_spans(name: str, values: Array, names: Names) -> None:
    spans = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
    for k in np.flatnonzero((spans > EXTREME_SPAN) | ((spans > 0) & (spans < 1 / EXTREME_SPAN))):
        raise InputError(
            f"{name} has a range of {spans[k]:g} in {column_label(k, names)}; change units so "
            f"that it is between {1 / EXTREME_SPAN:g} and {EXTREME_SPAN:g}"
        )


def check_runs(
    X: Any, y: Any, gradients: Any, noise_variance: Any, d: int | None = None, failed: Any = None
) -> tuple[list[Runs], bool]:
    """Return a private copy of each output's runs, and whether y had an axis of outputs."""
    inputs = column_names(X)
    outputs = column_names(y)
    points = np.array(as_points("X", X, d), order="C")
    n = len(points)
    responses = _responses(y, n)
    Y = responses.reshape(n, -1)
    _check_spans("X", points, inputs)
    _check_spans("y", Y, outputs)
    q = Y.shape[1]
    present = ~np.isnan(Y)
    failures = _failed(failed, column_labels(X), points.shape[1])
    for name, value in {"y": y, "gradients": gradients, "noise_variance": noise_variance}.items():
        check_row_labels(name, value, X)
    input_columns = column_labels(X)
    output_columns = column_labels(y)
    variance = _noise_variance(in_order("noise_variance", noise_variance, output_columns), present)
    slopes: list[Array | None] = [None] * q
    if gradients is not None:
        G = _gradients(gradients, input_columns, points.shape + responses.shape[1:])
        observed = [G[present[:, j], :, j] for j in range(q)]
        slopes = [None if np.isnan(own).all() else own for own in observed]
    if outputs is None:
        label = getattr(y, "name", None)
        single = label if isinstance(label, str) else "y"
        outputs = (single,) if responses.ndim == 1 else tuple(f"y{j}" for j in range(q))
    runs = [
        Runs(
            X=points if present[:, j].all() else points[present[:, j]],
            y=Y[present[:, j], j],
            noise_variance=variance[present[:, j], j],
            gradients=slopes[j],
            inputs=inputs,
            output=outputs[j],
            present=present[:, j].copy(),
            gaps=points[~present[:, j]],
            failed=failures,
            input_columns=input_columns,
            output_column=None if output_columns is None else output_columns[j],
        )
        for j in range(q)
    ]
    return runs, responses.ndim == 2
