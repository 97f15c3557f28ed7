"""The runs of one output, as the user gave them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._labels import Label, Labels, check_row_labels, column_labels, in_order
from emulant._typing import Array, Indices, Mask
from emulant._validation import (
    Names,
    as_numbers,
    as_points,
    column_label,
    column_names,
)
from emulant.errors import InputError

# Parameters go as the cube of an input's range and the square of the output's.
_EXTREME_SPAN = 1e30


@dataclass(frozen=True)
class Runs:
    """Inputs (n, d), responses (n,), their known noise variances (n,) and any gradients (n, d)."""

    X: Array
    y: Array
    noise_variance: Array
    gradients: Array | None
    inputs: Names
    output: str
    present: Mask  # for each row of the user's X, whether it has this output
    gaps: Array  # the inputs of those rows that do not
    failed: Array  # the inputs of runs that were given as failed, apart from X
    input_columns: Labels = None  # a data frame's labels, which unlike names may be integers
    output_column: Label | None = None

    @property
    def input_labels(self) -> tuple[str, ...]:
        """The inputs' names, or x0, x1, ... where they have none."""
        return self.inputs or tuple(f"x{k}" for k in range(self.X.shape[1]))

    @property
    def rows(self) -> Indices:
        """Each run's row in the user's X."""
        return np.flatnonzero(self.present)

    @property
    def without_result(self) -> Array:
        """The inputs of every run that gave no value of this output."""
        return np.vstack([self.gaps, self.failed])

    def by_row(self, of_runs: Array, of_gaps: Array | float = np.nan) -> Array:
        """Return a value for each row of the user's X, from those of the runs and of the gaps."""
        values = np.empty((len(self.present), *of_runs.shape[1:]))
        values[self.present] = of_runs
        values[~self.present] = of_gaps
        return values

    def like(self, X: Array, y: Array) -> "Runs":
        """Return other runs of the same output, with no noise, gradients or failures."""
        return replace(
            self,
            X=X,
            y=y,
            noise_variance=np.zeros(len(y)),
            gradients=None,
            present=np.ones(len(y), dtype=bool),
            gaps=X[:0],
            failed=X[:0],
        )

    def bounds(self) -> Array:
        """Return each input's least and greatest value, as two rows."""
        columns = np.ascontiguousarray(self.X.T)
        return np.array([columns.min(axis=1), columns.max(axis=1)])

    def extended(self, more: "Runs") -> "Runs":
        """Return these runs followed by more."""
        gradients = None
        if self.gradients is not None or more.gradients is not None:
            gradients = np.vstack(
                [
                    np.full(r.X.shape, np.nan) if r.gradients is None else r.gradients
                    for r in (self, more)
                ]
            )
        return replace(
            self,
            X=np.vstack([self.X, more.X]),
            y=np.append(self.y, more.y),
            noise_variance=np.append(self.noise_variance, more.noise_variance),
            gradients=gradients,
            present=np.append(self.present, more.present),
            gaps=np.vstack([self.gaps, more.gaps]),
            failed=np.vstack([self.failed, more.failed]),
        )

    def subset(self, rows: Indices) -> "Runs":
        """Return some of the runs."""
        gradients = None if self.gradients is None else self.gradients[rows]
        if gradients is not None and np.isnan(gradients).all():
            gradients = None
        return replace(
            self.like(self.X[rows], self.y[rows]),
            noise_variance=self.noise_variance[rows],
            gradients=gradients,
        )

    def scales(self) -> Array:
        """Return each input's range. Where it has none, its gradients may still imply one."""
        scales = np.diff(self.bounds(), axis=0)[0]
        if self.gradients is not None:
            for k in np.flatnonzero((scales == 0) & ~np.isnan(self.gradients).all(axis=0)):
                steepest = np.nanmax(np.abs(self.gradients[:, k]))
                rise = np.ptp(self.y) or np.abs(self.y).max() or 1.0
                scales[k] = np.clip(rise / (steepest or rise), 1 / _EXTREME_SPAN, _EXTREME_SPAN)
        return scales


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
            f"noise_variance must have one value a run, shape ({n},) or that of y, "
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
    for k in np.flatnonzero((spans > _EXTREME_SPAN) | ((spans > 0) & (spans < 1 / _EXTREME_SPAN))):
        raise InputError(
            f"{name} has a range of {spans[k]:g} in {column_label(k, names)}; change units so "
            f"that it is between {1 / _EXTREME_SPAN:g} and {_EXTREME_SPAN:g}"
        )


def check_runs(
    X: Any, y: Any, gradients: Any, noise_variance: Any, d: int | None = None, failed: Any = None
) -> tuple[list[Runs], bool]:
    """Return a private copy of each output's runs, and whether y had an axis of outputs."""
    inputs, outputs = column_names(X), column_names(y)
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
        name = getattr(y, "name", None)
        single = name if isinstance(name, str) else "y"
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
