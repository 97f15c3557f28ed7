"""A range for each input."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array, Mask
from emulant._validation import as_numbers, as_points, column_label
from emulant.errors import InputError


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


class Box:
    """A region with a lower and an upper bound on each input.

    Parameters
    ----------
    bounds : array_like of shape (d, 2), or a mapping from names to (lower, upper)
    names : sequence of str, optional
    log : bool, or a sequence of flags, names or column numbers
        The inputs on a logarithmic scale. Designs spread them, and distances and averages take
        them, evenly in the logarithm.

    Attributes
    ----------
    bounds : ndarray of shape (d, 2)
    names : tuple of str, or None
    log : ndarray of bool, of shape (d,)
    """

    def __init__(
        self,
        bounds: ArrayLike | Mapping[str, Sequence[float]],
        names: Sequence[str] | None = None,
        log: bool | str | Sequence[bool | str | int] = False,
    ) -> None:
        if isinstance(bounds, Mapping):
            if names is not None:
                raise InputError("give names either as the keys of bounds or as names, not both")
            names, bounds = list(bounds), list(bounds.values())
        self.bounds = np.array(as_numbers("bounds", bounds))
        if self.bounds.ndim != 2 or self.bounds.shape[1] != 2 or self.bounds.size == 0:
            raise InputError(
                f"bounds must have shape (d, 2), one (lower, upper) an input, "
                f"not {self.bounds.shape}"
            )
        self.names = None if names is None else tuple(map(str, names))
        if self.names is not None and not len(self.names) == len(set(self.names)) == self.d:
            raise InputError(f"names must be {self.d} different names, not {names!r}")
        self.log = _log_mask(log, self.names, self.d)
        for k, (lower, upper) in enumerate(self.bounds):
            if lower >= upper or (self.log[k] and lower <= 0):
                need = "0 < lower < upper on a log scale" if self.log[k] else "lower < upper"
                raise InputError(
                    f"the bounds of {column_label(k, self.names)} are ({lower:g}, {upper:g}), "
                    f"but need {need}"
                )
        self.bounds.flags.writeable = self.log.flags.writeable = False

    @property
    def d(self) -> int:
        """The number of inputs."""
        return len(self.bounds)

    def _linear(self, X: Array) -> Array:
        return np.log(X, out=X.copy(), where=self.log)

    def to_unit(self, X: ArrayLike) -> Array:
        """Scale (n, d) points so that the box becomes the unit cube."""
        points = as_points("X", X, self.d)
        for row, k in np.argwhere((points <= 0) & self.log):
            raise InputError(
                f"X is not positive at row {row}, {column_label(k, self.names)}, which is on a "
                "log scale"
            )
        lower, upper = self._linear(self.bounds.T)
        return (self._linear(points) - lower) / (upper - lower)

    def from_unit(self, U: ArrayLike) -> Array:
        """Scale (n, d) points from the unit cube to the box, whose faces are hit exactly."""
        unit = as_points("U", U, self.d)
        lower, upper = self._linear(self.bounds.T)
        X = lower + unit * (upper - lower)
        np.exp(X, out=X, where=self.log)
        lower, upper = self.bounds.T
        X = np.where((unit >= 0) & (unit <= 1), X.clip(lower, upper), X)
        return np.where(unit == 0, lower, np.where(unit == 1, upper, X))

    def __repr__(self) -> str:
        names = f", names={list(self.names)}" if self.names else ""
        log = f", log={self.log.tolist()}" if self.log.any() else ""
        return f"Box({self.bounds.tolist()}{names}{log})"
