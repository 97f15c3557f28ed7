"""Constraints, as functions that are positive where they are broken."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._labels import in_order
from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.regions.box import Box
from emulant.regions.frames import as_labels, series_in_order

Constraint = Callable[[Array], Array]

_EMPTY = "the region is empty, or has no volume"


class Linear:
    """A x <= b, with each row scaled to a unit normal in the unit cube."""

    def __init__(self, A: Any, b: Any, box: Box) -> None:
        if hasattr(A, "columns") and hasattr(A, "index"):
            b = series_in_order("b", b, as_labels(A.index))
        A = series_in_order("A", in_order("A", A, box._labels), box._labels)
        matrix, limits = np.atleast_2d(as_numbers("A", A)), np.atleast_1d(as_numbers("b", b))
        if matrix.ndim != 2 or matrix.shape[1] != box.d or limits.shape != matrix.shape[:1]:
            raise InputError(
                f"A x <= b needs A of shape (k, {box.d}) and b of shape (k,), not {matrix.shape} "
                f"and {limits.shape}"
            )
        norms = np.linalg.norm(matrix * np.diff(box.bounds).T, axis=1)
        norms[norms == 0] = 1.0
        self.A, self.b = matrix / norms[:, None], limits / norms

    def __call__(self, X: Array) -> Array:
        """Return A x - b, a point a row."""
        return product(X, self.A.T) - self.b


def enclose(constraints: list[Linear], box: Box) -> tuple[Array, Array]:
    """Return the tightest bounds, as two rows, and a point well inside."""
    from scipy.optimize import linprog

    lower, length, eye = box.bounds[:, 0], np.diff(box.bounds)[:, 0], np.eye(box.d)
    A = np.vstack([*(c.A * length for c in constraints), eye, -eye])
    b = np.concatenate([*(-c(lower[None])[0] for c in constraints), np.repeat([1.0, 0.0], box.d)])
    with_radius = np.column_stack([A, np.linalg.norm(A, axis=1)])
    ball = linprog(np.append(np.zeros(box.d), -1.0), with_radius, b)
    if ball.x is None or ball.x[-1] < 1e-9:
        raise InputError(
            f"{_EMPTY}: the linear constraints leave no room within the bounds. To impose an "
            "equality, remove one input"
        )
    ends = np.array([[linprog(sign * e, A, b).fun for e in eye] for sign in (1, -1)], dtype=float)
    ends = (np.array([[1.0], [-1.0]]) * (ends - 1e-7)).clip(0, 1)
    return lower + length * ends, lower + length * ball.x[:-1]


class Function:
    """A user's function, of an (m, d) array or of one point, scaled by its spread over the box."""

    def __init__(self, function: Callable[[Array], Any], box: Box) -> None:
        self.function, self.scale = function, np.ones(1)
        # With more rows than inputs, a function of one point cannot pass for one of many.
        probes = box._from_unit(np.random.default_rng(0).random((2 * box.d + 29, box.d)))
        try:
            self.by_row = np.shape(self._call(probes))[:1] != (len(probes),)
        except Exception:
            self.by_row = True
        values = self(probes)
        spread = np.ptp(np.where(np.abs(values) < 1e30, values, 0.0), axis=0)
        self.scale = np.where(spread > 0, spread, 1.0)

    def _call(self, X: Array) -> Any:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.function(X.copy())

    def __call__(self, X: Array) -> Array:
        """Return the values, a point a row. True is -1, and False and NaN are positive."""
        values = np.asarray([self._call(x) for x in X] if self.by_row else self._call(X))
        if values.dtype.kind not in "bfiu" or values.shape[:1] != (len(X),):
            raise InputError(
                "a constraint must return, for each point, True or a number that is at most 0 "
                f"where the point is allowed; it returned {values.dtype} of shape {values.shape}"
            )
        values = values.reshape(len(X), -1)
        if values.dtype.kind == "b":
            return np.where(values, -1.0, 1.0)
        return np.nan_to_num(values / self.scale, nan=1e30, posinf=1e30, neginf=-1e30)


class InLogs:
    """Named by pickled studies of an earlier release, in a region that is no longer read."""


def as_constraint(value: Any, box: Box) -> Constraint:
    """Return a constraint from a callable or a `scipy.optimize.LinearConstraint`."""
    if callable(value):
        return Function(value, box)
    if not all(hasattr(value, name) for name in ("A", "lb", "ub")):
        raise InputError(
            "a constraint must be a callable or a scipy.optimize.LinearConstraint, not a "
            f"{type(value).__name__}; pass A x <= b as A= and b="
        )
    A, b = np.vstack([value.A, -value.A]), np.concatenate([value.ub, -value.lb])
    return Linear(A[b != np.inf], b[b != np.inf], box)
