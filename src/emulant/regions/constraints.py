"""Constraints, as functions that are positive where they are broken."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._labels import in_order
from emulant._typing import Array
from emulant._validation import as_numbers, column_label
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region
from emulant.regions.box import Box
from emulant.regions.expressions import Expression, parse_constraint
from emulant.regions.frames import as_labels, series_in_order

EMPTY = "the region is empty, or has no volume"
# The rounding error of a linear function, as a share of the sum of the sizes of its terms.
_ROUNDING = 2e-15


@dataclass(frozen=True)
class Rows:
    """Linear constraints as the user gave them: lb <= A x <= ub. An equality has lb == ub."""

    A: Array
    lb: Array
    ub: Array

    def inequalities(self) -> tuple[Array, Array]:
        """Return the rows that are not equalities, as A and b of A x <= b."""
        b = np.concatenate([self.ub, -self.lb])
        kept = (b != np.inf) & np.tile(self.lb != self.ub, 2)
        return np.vstack([self.A, -self.A])[kept], b[kept]

    def equalities(self) -> tuple[Array, Array]:
        """Return the rows that are equalities, as A and b of A x = b."""
        return self.A[self.lb == self.ub], self.ub[self.lb == self.ub]


# A constraint in the form in which it is kept, and from which it can be stored.
Source: TypeAlias = Rows | Expression | Callable[[Array], Any]


def read_rows(A: Any, b: Any, box: Box) -> Rows:
    """Return the constraints A x <= b, from arrays or from a data frame and a series."""
    if hasattr(A, "columns") and hasattr(A, "index"):
        b = series_in_order("b", b, as_labels(A.index))
    A = series_in_order("A", in_order("A", A, box._labels), box._labels)
    matrix = np.atleast_2d(as_numbers("A", A))
    limits = np.atleast_1d(as_numbers("b", b))
    if matrix.ndim != 2 or matrix.shape[1] != box.d or limits.shape != matrix.shape[:1]:
        raise InputError(
            f"A x <= b needs A of shape (k, {box.d}) and b of shape (k,), not {matrix.shape} "
            f"and {limits.shape}"
        )
    return Rows(matrix.copy(), np.full(len(limits), -np.inf), limits.copy())


def as_rows(value: Any, box: Box) -> Rows:
    """Return the rows of a `scipy.optimize.LinearConstraint`."""
    matrix = read_rows(value.A, np.zeros(len(value.A)), box).A
    lb = np.array(value.lb, dtype=float)
    ub = np.array(value.ub, dtype=float)
    if not ((lb <= ub) & (lb < np.inf) & (ub > -np.inf)).all():
        raise InputError(f"{EMPTY}: a linear constraint needs lb <= ub, not {lb} and {ub}")
    return Rows(matrix, lb, ub)


def as_source(value: Any, region: Region) -> Source:
    """Return a constraint from text, a callable or a `scipy.optimize.LinearConstraint`."""
    if isinstance(value, str | Expression):
        # The parser asks only whether an input has levels, and a long range of integers has.
        levels = [() if is_stepped else None for is_stepped in region._is_stepped]
        text = value if isinstance(value, str) else value.text
        return parse_constraint(text, region._names, levels, region.categories)
    if callable(value):
        return value
    if not all(hasattr(value, name) for name in ("A", "lb", "ub")):
        raise InputError(
            "a constraint must be text, a callable or a scipy.optimize.LinearConstraint, not a "
            f"{type(value).__name__}; pass A x <= b as A= and b="
        )
    rows = as_rows(value, region.box)
    for k in np.flatnonzero(rows.A.any(axis=0) & region._is_categorical)[:1]:
        raise InputError(
            f"a linear constraint has a coefficient for {column_label(k, region.names)}, whose "
            "labels have no order; write it as text, such as 'material != \"ti\" or plies <= 6'"
        )
    return rows


def rows_of(source: Source, box: Box) -> Rows | None:
    """Return a constraint's rows, if it is linear."""
    if isinstance(source, Expression):
        return None if source.linear is None else as_rows(source.linear, box)
    return source if isinstance(source, Rows) else None


def worst(excess: Array) -> Array:
    """Return each point's largest excess. There may be no inequalities at all."""
    # NumPy reduces short rows many times faster when they are stored by columns.
    return np.asfortranarray(excess).max(axis=1, initial=-np.inf)


class Linear:
    """A x <= b, with each row scaled to a unit normal in the unit cube."""

    # By how much a user's point may break each row, and still be in the region.
    tolerance: Array | float = TOLERANCE

    def __init__(self, A: Array, b: Array, region: Region) -> None:
        bounds = region.box.bounds
        norms = np.linalg.norm(A * np.diff(bounds).T, axis=1)
        norms[norms == 0] = 1.0
        self.A = A / norms[:, None]
        self.b = b / norms
        self.rounding = _ROUNDING * (np.abs(self.A) @ np.abs(bounds).max(axis=1) + np.abs(self.b))
        self.has_real = A[:, ~region._is_stepped].any(axis=1)

    @property
    def count(self) -> int:
        """The number of values at each point."""
        return len(self.b)

    def admit_levels_on_boundary(self) -> None:
        """Allow for rounding, as in 0.1 + 0.2 <= 0.3, but no more in a row without real inputs."""
        self.b = self.b + self.rounding
        self.tolerance = np.where(self.has_real, TOLERANCE, 0.0)

    def __call__(self, X: Array) -> Array:
        """Return A x - b, a point a row."""
        return product(X, self.A.T) - self.b


def probe_points(region: Region) -> Array:
    """Return the points at which a `Function` is first tried."""
    # With more rows than inputs, a function of one point cannot pass for one of many.
    return region._at(np.random.default_rng(0).random((2 * region.d + 29, region.d)))


class Function:
    """A user's function, of an (m, d) array or of one point, scaled by its spread over the box."""

    tolerance = TOLERANCE

    def __init__(self, function: Callable[[Array], Any], probes: Array) -> None:
        self.function = function
        self.scale = np.ones(1)
        try:
            self.by_row = np.shape(self._call(probes))[:1] != (len(probes),)
        except Exception:
            self.by_row = True
        values = self(probes)
        spread = np.ptp(np.where(np.abs(values) < 1e30, values, 0.0), axis=0)
        self.scale = np.where(spread > 0, spread, 1.0)

    @property
    def count(self) -> int:
        """The number of values at each point."""
        return len(self.scale)

    def _call(self, X: Array) -> Any:
        with np.errstate(invalid="ignore", divide="ignore"):
            # A user's function may write on its argument.
            return self.function(X if isinstance(self.function, Expression) else X.copy())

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
