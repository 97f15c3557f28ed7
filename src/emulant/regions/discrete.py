"""Regions of finitely many points."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import column_labels, in_order
from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant._validation import as_numbers, as_points, column_label
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region, sobol_points
from emulant.regions.box import Box, as_box
from emulant.regions.frames import as_labels, is_series, read_levels
from emulant.regions.tables import Categories


def distinct_rows(X: Array) -> Array:
    """Return each row once, in order of first appearance."""
    return X[np.sort(np.unique(X, axis=0, return_index=True)[1])]


class FiniteRegion(Region):
    """A region that holds just the points to which it snaps."""

    is_discrete = True

    def _contains(self, X: Array) -> Mask:
        inside = self.box._contains(X)
        if inside.any():
            moves = self.box._to_unit(self._snap(X[inside])) - self.box._to_unit(X[inside])
            inside[inside] = np.abs(moves).max(axis=1) <= TOLERANCE
        return inside


class Grid(FiniteRegion):
    """A region that holds every combination of some allowed values, or levels, of each input.

    Use it when each input can be set only to a few numbers. The combinations are listed only if
    they are few, so a grid may be very large.

    Parameters
    ----------
    levels : sequence of d sequences of numbers, a mapping from names to them, or a data frame
        The allowed values of each input. A data frame has a column for each input, and a short
        column may be padded with NaN.
    names : sequence of str, default=None
        The inputs' names. With None, they are taken from `levels` if it has any.
    log : bool, or a sequence of flags, names or column numbers, default=False
        The inputs whose distances are measured in the logarithm, as in `Box`.

    Attributes
    ----------
    levels : tuple of ndarray
        The allowed values of each input, in increasing order.

    Examples
    --------
    >>> import emulant as em
    >>> grid = em.Grid({"plies": [2, 4, 6], "depth": [0.5, 1.0]})
    >>> grid.size, grid.contains([[4, 0.5], [3, 0.5]]).tolist()
    (6, [True, False])
    """

    levels: tuple[Array, ...]

    def __init__(
        self,
        levels: Sequence[ArrayLike] | Mapping[str, ArrayLike],
        names: Sequence[str] | None = None,
        log: bool | str | Sequence[bool | str | int] = False,
    ) -> None:
        labels = None
        if hasattr(levels, "columns"):
            labels = column_labels(levels)
            levels = list(read_levels(levels).values())
        elif is_series(levels):
            labels = as_labels(levels.index)  # type: ignore[union-attr]
            levels = list(levels)
        elif isinstance(levels, Mapping):
            labels = as_labels(levels) if names is None else None
            names = list(levels) if names is None else names
            levels = list(levels.values())
        if not hasattr(levels, "__len__") or len(levels) == 0:
            raise InputError(f"levels must be one sequence of numbers an input, not {levels!r}")
        arrays = [as_numbers(f"levels[{k}]", own) for k, own in enumerate(levels)]
        for k, own in enumerate(arrays):
            if own.ndim != 1 or own.size == 0:
                raise InputError(
                    f"the levels of {column_label(k, None)} must be a sequence of at least one "
                    f"number, not of shape {own.shape}"
                )
        self.levels = tuple(np.unique(own) for own in arrays)
        low, high = np.array([own[[0, -1]] for own in self.levels]).T
        self.box = Box._around(low, high, names, log, labels)
        self.names = self.box.names
        self.size = math.prod(len(own) for own in self.levels)

    def _reordered(self, order: list[int]) -> "Grid":
        other = Grid.__new__(Grid)
        other.size = self.size
        other.levels = tuple(self.levels[k] for k in order)
        other.box = self.box._reordered(order)
        other.names = other.box.names
        return other

    def _at(self, shares: Array) -> Array:
        """Return the points whose levels lie these shares of the way along their lists."""
        columns = [
            own[np.minimum((u * len(own)).astype(np.intp), len(own) - 1)]
            for own, u in zip(self.levels, shares.T, strict=True)
        ]
        return np.column_stack(columns)

    def _spread(self, m: int) -> Array:
        if self.size > 4 * m:
            return distinct_rows(self._at(sobol_points(2 * m, self.d)))[:m]
        index = np.arange(int(self.size))
        columns = []
        if self.size > m:
            index = np.random.default_rng(0).permutation(index)[:m]
        for own in reversed(self.levels):
            index, place = np.divmod(index, len(own))
            columns.append(own[place])
        return np.column_stack(columns[::-1])

    def _snap(self, X: Array) -> Array:
        columns = [
            own[np.searchsorted((own[1:] + own[:-1]) / 2, x)]
            for own, x in zip(self.levels, X.T, strict=True)
        ]
        return np.column_stack(columns)

    def __repr__(self) -> str:
        return f"<Grid of {' x '.join(str(len(own)) for own in self.levels)} levels>"


class Candidates(FiniteRegion):
    """A region that is a list of the only points that may be run.

    Use it to choose among things that exist already, such as a catalogue of parts.

    Parameters
    ----------
    points : array_like of shape (m, d)
        The points, one in each row. A repeated row counts once.
    names : sequence of str, default=None
        The inputs' names. With None, they are taken from `points` if it has any.
    log : bool, or a sequence of flags, names or column numbers, default=False
        The inputs whose distances are measured in the logarithm, as in `Box`.
    within : Region or bounds, default=None
        The larger region over which predictions are to be good, which also scales the inputs. With
        None, a design's criterion averages over the points themselves. If the points have
        categories, give a `Mixed` region here.

    Attributes
    ----------
    points : ndarray of shape (size, d)
        The different points, in the order given.

    Examples
    --------
    >>> import emulant as em
    >>> parts = em.Candidates([[1, 10], [2, 15], [1, 10], [3, 12]], names=["bore", "length"])
    >>> parts.size, parts.contains([[2, 15], [2, 10]]).tolist()
    (3, [True, False])
    """

    def __init__(
        self,
        points: ArrayLike,
        names: Sequence[str] | None = None,
        log: bool | str | Sequence[bool | str | int] = False,
        *,
        within: Any = None,
    ) -> None:
        self.within = within if within is None or isinstance(within, Region) else as_box(within)
        d = None if self.within is None else self.within.d
        if self.within is not None and any(self.within.categories):
            points = self.within._check("points", points)
        elif self.within is not None:
            points = in_order("points", points, self.within._labels)
        elif hasattr(points, "columns") and any(
            isinstance(x, str) for x in np.ravel(points)[:1000]
        ):
            raise InputError("points has text; give within= a Mixed region that lists its labels")
        self.points = distinct_rows(as_points("points", points, d))
        self.points.flags.writeable = False
        if self.within is None:
            low = self.points.min(axis=0)
            high = self.points.max(axis=0)
            self.box = Box._around(low, high, names, log, column_labels(points))
        elif names is not None or log is not False:
            raise InputError("give names and log to the region `within`, not beside it")
        else:
            self.box = self.within.box
            for row in np.flatnonzero(~self.box._contains(as_points("points", points))):
                raise InputError(f"row {row} of points is outside the bounds of `within`")
        self.names = self.box.names
        self.size = len(self.points)

    @property
    def domain(self) -> Region:
        """The region over which predictions are judged."""
        return self if self.within is None else self.within.domain

    @cached_property
    def levels(self) -> tuple[Array | None, ...]:
        """Those of `within`, or else for each input the values that it has among the points."""
        return tuple(map(np.unique, self.points.T)) if self.within is None else self.within.levels

    @cached_property
    def categories(self) -> Categories:
        """For each input its labels, or None if it is not categorical."""
        return (None,) * self.d if self.within is None else self.within.categories

    def _reordered(self, order: list[int]) -> "Candidates":
        if self.within is not None:
            return Candidates(self.points[:, order], within=self.within._reordered(order))
        other = Candidates(self.points[:, order])
        other.box = self.box._reordered(order)
        other.names = other.box.names
        return other

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embedded(self.points))

    def _spread(self, m: int) -> Array:
        if self.size <= m:
            return self.points.copy()
        return self.points[np.random.default_rng(0).permutation(len(self.points))[:m]]

    def _random(self, m: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.points, m)

    def _snap(self, X: Array) -> Array:
        return self.points[self._tree.query(self._embedded(X))[1]]

    def _admits(self, X: Array) -> Mask:
        """Users often strike the runs that they have made off the list."""
        return np.ones(len(X), dtype=bool) if self.within is None else self.within._admits(X)

    def __repr__(self) -> str:
        return f"<Candidates: {self.size} points in {self.d} inputs>"
