"""From the arguments of `fit` to each output's runs."""

from typing import Any

import numpy as np

from emulant._labels import check_row_labels, column_labels, in_order
from emulant._typing import Array, Mask
from emulant._validation import Names, as_numbers, column_label, column_names
from emulant.errors import InputError
from emulant.models._data.inputs import Inputs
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


def _failed(value: Any, inputs: Inputs, d: int) -> Array:
    if value is None or (hasattr(value, "__len__") and len(value) == 0):
        return np.empty((0, d))
    return np.array(inputs.points("failed", value, d))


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


def _gradients(value: Any, inputs: Inputs, shape: tuple[int, ...]) -> Array:
    """Return gradients as (n, d, outputs), given the shape that y implies."""
    gradients = as_numbers("gradients", in_order("gradients", value, inputs.columns), missing=True)
    if gradients.shape != shape and (*gradients.shape, 1) != shape:
        raise InputError(
            f"gradients must have shape {shape}, with NaN where one was not observed, "
            f"not {gradients.shape}"
        )
    gradients = gradients.reshape(*shape[:2], -1)
    if not any(inputs.categories):
        return gradients
    # `predict_gradient` gives zero there, which is no observation either.
    is_categorical = np.array([[labels is not None] for labels in inputs.categories])
    for row, k, _ in np.argwhere(is_categorical & (np.abs(gradients) > 0)):
        raise InputError(
            f"gradients has a value at row {row}, {column_label(k, inputs.names)}, which is "
            "categorical and has no derivative; make that column NaN"
        )
    return np.where(is_categorical, np.nan, gradients)


def _check_spans(name: str, values: Array, names: Names) -> None:
    spans = np.fmax.reduce(values, axis=0) - np.fmin.reduce(values, axis=0)
    for k in np.flatnonzero((spans > EXTREME_SPAN) | ((spans > 0) & (spans < 1 / EXTREME_SPAN))):
        raise InputError(
            f"{name} has a range of {spans[k]:g} in {column_label(k, names)}; change units so "
            f"that it is between {1 / EXTREME_SPAN:g} and {EXTREME_SPAN:g}"
        )


def check_runs(
    X: Any,
    y: Any,
    gradients: Any,
    noise_variance: Any,
    d: int | None = None,
    failed: Any = None,
    inputs: Inputs | None = None,
) -> tuple[list[Runs], bool]:
    """Return a private copy of each output's runs, and whether y had an axis of outputs.

    By default X itself says what its `inputs` are.
    """
    inputs = inputs or Inputs.of(X, None)
    outputs = column_names(y)
    points = np.array(inputs.points("X", X, d), order="C")
    n = len(points)
    responses = _responses(y, n)
    Y = responses.reshape(n, -1)
    _check_spans("X", points, inputs.names)
    _check_spans("y", Y, outputs)
    q = Y.shape[1]
    present = ~np.isnan(Y)
    failures = _failed(failed, inputs, points.shape[1])
    for name, value in {"y": y, "gradients": gradients, "noise_variance": noise_variance}.items():
        check_row_labels(name, value, X)
    output_columns = column_labels(y)
    variance = _noise_variance(in_order("noise_variance", noise_variance, output_columns), present)
    slopes: list[Array | None] = [None] * q
    if gradients is not None:
        G = _gradients(gradients, inputs, points.shape + responses.shape[1:])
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
            inputs=inputs.names,
            output=outputs[j],
            present=present[:, j].copy(),
            gaps=points[~present[:, j]],
            failed=failures,
            input_columns=inputs.columns,
            categories=inputs.categories,
            region=inputs.region,
            output_column=None if output_columns is None else output_columns[j],
        )
        for j in range(q)
    ]
    return runs, responses.ndim == 2
