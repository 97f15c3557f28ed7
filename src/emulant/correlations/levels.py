"""The distances between the levels of one categorical input."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from emulant._core.numerics.links import Link
from emulant._typing import Array
from emulant._validation import as_count, as_number, as_numbers
from emulant.correlations.base import LevelLayout
from emulant.correlations.packing import Values
from emulant.correlations.space import Kind, Prior, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError

# A search's steps cost the cube of the number of coordinates, and a level needs runs of its own.
MOST_LEVELS = 100
# Levels lie about 1 apart, since theta sets the scale.
_COORDINATE_BOUNDS = (-4.0, 4.0)
_COORDINATE_STARTS = (-0.5, 0.0, 0.5)
_COORDINATE_PRIOR = Prior(below=0.5, above=0.5)
# The logarithm of `within`. At the top the coordinates no longer matter, and at the bottom it is
# lost in the jitter.
_WITHIN_BOUNDS = (-25.0, 3.0)
_WITHIN_STARTS = (-6.0, -4.0, -2.0)
_WITHIN_PRIOR = Prior(center=-4.0, below=6.0, above=2.0)


@dataclass(frozen=True)
class Levels:
    r"""How far apart the levels of one categorical input lie.

    The levels of a category, such as materials, have no order, so a model needs distances between
    them. It normally estimates those itself, as its `levels` argument says. Use this class, with
    `WithLevels`, to fix some of them.

    Two different levels a and b are at the distance h, where

    .. math:: h^2 = \|z_{g(a)} - z_{g(b)}\|^2 + w + r_a + r_b.

    With no coordinates z, the levels are *exchangeable*: any two are 1 apart. With coordinates for
    each level they are *latent*, and with coordinates for each group g they are *grouped*.

    Parameters
    ----------
    count : int
        The number of levels, at most 100.
    coordinates : array_like of shape (levels or groups, q), default=None
        The place z of each level or group. An entry that is None is estimated. Give two rows in
        full, since the distances do not change when all are moved or turned, and theta sets their
        scale. With no coordinates the levels are exchangeable.
    groups : sequence of int, default=None
        The row of `coordinates` for each level. With None each level has its own row.
    within : float, default=None
        The squared distance w between levels that have the same coordinates. None estimates it.
    remoteness : sequence of float, default=None
        What each level adds, r, to its squared distance from all the others. None is 0. A model
        sets it for a level that no run has.

    References
    ----------
    Roustant et al. (2020), SIAM/ASA Journal on Uncertainty Quantification 8, for groups; Zhang,
    Tao, Chen and Apley (2020), Technometrics 62, for latent coordinates.

    Examples
    --------
    >>> import emulant as em
    >>> levels = em.correlations.Levels(3, [[0], [1], [0.25]], within=0)
    >>> levels.distances()[0]
    array([0.  , 1.  , 0.25])
    """

    count: int
    coordinates: Any = None
    groups: Any = None
    within: float | None = None
    remoteness: Any = None

    def __post_init__(self) -> None:
        # Tuples of plain numbers can be compared, hashed and stored.
        checked: dict[str, Any] = {"count": as_count("count", self.count)}
        if self.count > MOST_LEVELS:
            raise InputError(f"a category may have at most {MOST_LEVELS} levels, not {self.count}")
        if self.coordinates is not None:
            checked["coordinates"] = _coordinates(self.coordinates)
            checked["groups"] = _groups(self.groups, self.count, len(checked["coordinates"]))
        elif self.groups is not None or self.within is not None:
            raise InputError("groups and within need coordinates, with None for those to estimate")
        if self.within is not None:
            checked["within"] = as_number("within", self.within)
        if self.remoteness is not None:
            remoteness = as_numbers("remoteness", self.remoteness)
            if remoteness.shape != (self.count,) or remoteness.min() < 0:
                raise InputError(f"remoteness must be {self.count} numbers that are not negative")
            checked["remoteness"] = tuple(remoteness.tolist())
        vars(self).update(checked)

    @property
    def kind(self) -> str:
        """One of "exchangeable", "grouped" and "latent"."""
        if self.coordinates is None:
            return "exchangeable"
        return "latent" if self.groups is None else "grouped"

    def positions(self) -> Array:
        """Return the coordinates of each level, of shape (count, q), with NaN where not given."""
        if self.coordinates is None:
            return np.empty((self.count, 0))
        return np.array(self.coordinates, dtype=float)[list(self.groups or range(self.count))]

    def _own_squares(self) -> Array:
        """Return what each level adds to its squared distance from any other."""
        within = 1.0 if self.coordinates is None else self.within
        return np.full(self.count, within, dtype=float) / 2 + (self.remoteness or 0.0)

    def distances(self) -> Array:
        """Return the matrix of distances between the levels."""
        own = self._own_squares()
        squares = ((self.positions()[:, None] - self.positions()) ** 2).sum(axis=2)
        return np.sqrt(squares + (own[:, None] + own) * (1 - np.eye(self.count)))

    def _embedding(self) -> Array:
        """Return a point for each level, such that the points have the levels' distances."""
        return np.hstack([self.positions(), np.diag(np.sqrt(self._own_squares()))])

    def _layout(self, k: int) -> LevelLayout:
        groups = self.groups or tuple(range(self.count))
        dimensions = len(self.coordinates[0]) if self.coordinates else 0
        return LevelLayout(k, groups, dimensions, self.remoteness or (0.0,) * self.count)

    def _values(self, k: int) -> Values:
        if self.coordinates is None:
            return {}
        return {
            f"coordinates[{k}]": np.array(self.coordinates, dtype=float).ravel(),
            f"within[{k}]": np.array([self.within], dtype=float),
        }

    def _with_values(self, values: Values, k: int) -> Self:
        if self.coordinates is None:
            return self
        coordinates = values[f"coordinates[{k}]"].reshape(len(self.coordinates), -1)
        return replace(self, coordinates=coordinates, within=values[f"within[{k}]"].item())

    def _declare(self, space: SearchSpace, k: int) -> Rules:
        if self.coordinates is None:
            return {}
        of_coordinates = [
            _free_coordinate(space, f"coordinate {c} of level group {row}", k)
            if value is None
            else Rule.fixed(value)
            for row, values in enumerate(self.coordinates)
            for c, value in enumerate(values)
        ]
        within = _free_within(space, k) if self.within is None else Rule.fixed(self.within)
        return {f"coordinates[{k}]": of_coordinates, f"within[{k}]": [within]}


def _coordinates(value: Any) -> tuple[tuple[float | None, ...], ...]:
    array = as_numbers("coordinates", value, missing=True)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"coordinates must have a row for each level or group, not {value!r}")
    return tuple(tuple(None if math.isnan(z) else z for z in row) for row in array.tolist())


def _groups(value: Any, count: int, rows: int) -> tuple[int, ...] | None:
    if value is None:
        if rows != count:
            raise InputError(f"coordinates has {rows} rows, for {count} levels; give groups")
        return None
    groups = as_numbers("groups", value)
    if groups.shape != (count,) or set(groups.tolist()) != set(range(rows)):
        raise InputError(
            f"groups must give each of {count} levels one of the {rows} rows of coordinates, and "
            f"use them all, not {value!r}"
        )
    return tuple(map(int, groups))


def _free_coordinate(space: SearchSpace, name: str, k: int) -> Rule:
    variable = Variable(
        name, Kind.LEVELS, *_COORDINATE_BOUNDS, k, _COORDINATE_STARTS, _COORDINATE_PRIOR
    )
    return Rule(Link.COORDINATE, space.add(variable))


def _free_within(space: SearchSpace, k: int) -> Rule:
    variable = Variable("within", Kind.LEVELS, *_WITHIN_BOUNDS, k, _WITHIN_STARTS, _WITHIN_PRIOR)
    return Rule(Link.LOGARITHM, space.add(variable))
