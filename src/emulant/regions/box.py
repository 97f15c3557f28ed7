"""A range for each input."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Labels
from emulant._typing import Array, Mask
from emulant._validation import as_count, as_numbers, column_label
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region, sobol_points
from emulant.regions.frames import (
    as_labels,
    is_series,
    label_order,
    names_of,
    read_bounds,
    read_pair,
    series_in_order,
)
from emulant.regions.inputs import Input

# The relative width of an input that is held at one value.
SLIVER = 1e-10


def _log_mask(log: Any, names: tuple[str, ...] | None, d: int) -> Mask:
    items = [log] if isinstance(log, str) else np.array(log, dtype=object, ndmin=1).tolist()
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) not in (1, d):
            raise InputError(f"log has {len(items)} flags, but there are {d} inputs")
        return np.full(d, items, dtype=bool)
    known = {k: k for k in range(d)} | {name: k for k, name in enumerate(names or ())}
    mask = np.zeros(d, dtype=bool)
    for item in items:
        if not isinstance(item, str | int | np.integer) or item not in known:
            raise InputError(f"log lists {item!r}, which is not an input's name or number")
        mask[known[item]] = True  # type: ignore[index]
    return mask


def _flags_in_order(log: Any, labels: Labels) -> Any:
    return series_in_order("log", log, labels) if is_series(log) and log.dtype == bool else log


class Box(Region):
    """A region in which each input ranges between a lower and an upper bound.

    Use it when every input is a real number and any combination may be run. Where a function takes
    a region, plain bounds or a mapping of them stand for a box.

    Parameters
    ----------
    bounds : array_like of shape (d, 2), a mapping from names to (lower, upper), or a data frame
        The range of each input. In a data frame, the bounds are the rows, or the columns, that are
        labelled min and max, lower and upper, or low and high, as in ``X.describe()``. The frame's
        other labels name the inputs.
    names : sequence of str, default=None
        The inputs' names. With None, they are taken from `bounds` if it has any.
    log : bool, or a sequence of flags, names or column numbers, default=False
        The inputs that are on a logarithmic scale. Designs spread their runs evenly in the
        logarithm of such an input, and distances and averages use the logarithm too.

    Attributes
    ----------
    bounds : ndarray of shape (d, 2)
        The lower and the upper bound of each input.
    names : tuple of str, or None
        The inputs' names, if they have any.
    log : ndarray of bool, of shape (d,)
        Whether each input is on a logarithmic scale.

    Examples
    --------
    >>> import emulant as em
    >>> box = em.Box({"depth": (0, 10), "rate": (0.01, 100)}, log=["rate"])
    >>> box.from_unit([[0.5, 0.5]]).round(6).tolist()
    [[5.0, 1.0]]
    """

    # The inputs' labels, if they came from a data frame and are not all text.
    _numbering: Labels = None

    def __init__(
        self,
        bounds: ArrayLike | Mapping[str, Sequence[float]],
        names: Sequence[str] | None = None,
        log: bool | str | Sequence[bool | str | int] = False,
    ) -> None:
        labels: Labels = None
        if hasattr(bounds, "columns"):
            bounds, labels = read_bounds(bounds, names)
        elif is_series(bounds):
            labels = as_labels(bounds.index)  # type: ignore[union-attr]
            bounds = [read_pair(pair) for pair in bounds]  # type: ignore[union-attr]
        elif isinstance(bounds, Mapping):
            if names is not None:
                raise InputError("give names either as the keys of bounds or as names, not both")
            for name in [name for name, entry in bounds.items() if isinstance(entry, Input)]:
                raise InputError(f"a box takes pairs of bounds; for {name!r}, use a Mixed region")
            names = list(bounds)
            labels = as_labels(names)
            bounds = [read_pair(pair) for pair in bounds.values()]
        names = self._take_labels(labels, names)
        self.bounds = np.array(as_numbers("bounds", bounds))
        if self.bounds.ndim != 2 or self.bounds.shape[1] != 2 or self.bounds.size == 0:
            raise InputError(
                f"bounds must have shape (d, 2), one (lower, upper) an input, "
                f"not {self.bounds.shape}"
            )
        self.names = None if names is None else tuple(map(str, names))
        if self.names is not None and not len(self.names) == len(set(self.names)) == self.d:
            raise InputError(f"names must be {self.d} different names, not {names!r}")
        self.log = _log_mask(_flags_in_order(log, self._labels), self.names, self.d)
        for k, (lower, upper) in enumerate(self.bounds):
            if lower >= upper or (self.log[k] and lower <= 0):
                need = "0 < lower < upper on a log scale" if self.log[k] else "lower < upper"
                raise InputError(
                    f"the bounds of {column_label(k, self.names)} are ({lower:g}, {upper:g}), "
                    f"but need {need}"
                )
        self.bounds.flags.writeable = self.log.flags.writeable = False
        self._has_log = bool(self.log.any())
        self._origin, top = self._linear(self.bounds.T)
        self._length = top - self._origin
        self._is_exact = np.array_equal(self._origin + self._length, top)

    @property
    def box(self) -> "Box":  # type: ignore[override]
        """The box itself."""
        return self

    def _take_labels(self, labels: Labels, names: Sequence[str] | None) -> Sequence[str] | None:
        """Keep a data frame's labels, and return the names: those given, or else the labels."""
        if labels is None:
            return names
        if names_of(labels) is None:
            self._numbering = labels
        elif names is not None and set(labels) == set(names):
            label_order("the data frame", labels, tuple(names))
        return names_of(labels) if names is None else names

    @classmethod
    def _around(
        cls, low: Array, high: Array, names: Sequence[str] | None, log: Any, labels: Labels = None
    ) -> "Box":
        """Return the box from low to high, giving a sliver of width to an input that has none."""
        high = np.where(high > low, high, low + SLIVER * np.maximum(np.abs(low), 1e-6))
        box = cls.__new__(cls)
        cls.__init__(box, np.column_stack([low, high]), box._take_labels(labels, names), log)
        return box

    def _reordered(self, order: list[int]) -> "Box":
        low, high = self.bounds[order].T
        names = self.names and [self.names[k] for k in order]
        labels = self._numbering and tuple(self._numbering[k] for k in order)
        return Box._around(low, high, names, self.log[order].tolist(), labels)

    def _linear(self, X: Array) -> Array:
        return np.log(X, out=X.copy(), where=self.log) if self._has_log else X

    def _positive(self, X: Array) -> Array:
        for row, k in np.argwhere((X <= 0) & self.log):
            raise InputError(
                f"X is not positive at row {row}, {column_label(k, self.names)}, which is on a "
                "log scale"
            )
        return X

    def _to_unit(self, X: Array) -> Array:
        return (self._linear(X) - self._origin) / self._length

    def _from_unit(self, U: Array) -> Array:
        X = self._origin + U * self._length
        if self._has_log:
            np.exp(X, out=X, where=self.log)
        elif self._is_exact:
            return X
        lower, upper = self.bounds.T
        X = np.where((U >= 0) & (U <= 1), X.clip(lower, upper), X)
        return np.where(U == 0, lower, np.where(U == 1, upper, X))

    def _stretch(self, X: Array) -> Array:
        """Return the derivative of each coordinate in its unit-scale one."""
        return np.where(self.log, X, 1.0) * self._length if self._has_log else self._length

    def _contains(self, X: Array) -> Mask:
        lower, upper = self.bounds.T
        below, above = TOLERANCE * self._stretch(self.bounds.T) * np.ones((2, 1))
        return np.all((lower - below <= X) & (upper + above >= X), axis=1)

    def _spread(self, m: int) -> Array:
        return self._from_unit(sobol_points(m, self.d))

    def __repr__(self) -> str:
        names = f", names={list(self.names)}" if self.names else ""
        log = f", log={self.log.tolist()}" if self.log.any() else ""
        return f"Box({self.bounds.tolist()}{names}{log})"


def as_box(value: Any) -> Box:
    """Return a box from a number of inputs (the unit cube), bounds, or a box."""
    if isinstance(value, Box):
        return value
    if isinstance(value, Region):
        raise InputError(f"a box is needed here, not {value!r}")
    if isinstance(value, numbers.Number):
        return Box([(0.0, 1.0)] * as_count("region, as a number of inputs,", value))
    return Box(value)
