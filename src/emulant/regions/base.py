"""What every region can do."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Labels, in_order
from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant._validation import Names, as_points, column_names
from emulant.errors import InputError
from emulant.regions import tables

if TYPE_CHECKING:
    from emulant.regions.box import Box

# Points this close to a face or a level, as a share of the input's range, are on it.
TOLERANCE = 1e-9
# Beyond this a float may be whole only because it has no digits left.
_LARGEST_WHOLE = 2.0**53


@functools.lru_cache(maxsize=8)
def sobol_points(m: int, d: int) -> Array:
    """Return the first m points of one fixed scrambled Sobol sequence in the unit cube."""
    from scipy.stats import qmc

    points = qmc.Sobol(d, rng=0).random_base2(math.ceil(math.log2(m)))[:m]
    points.flags.writeable = False
    return points


class Region(ABC):
    """The set of points at which a simulator may be run.

    This is the base class of `Box`, `Constrained`, `Mixed`, `Grid` and `Candidates`. Make one of
    those, and use this class to test for any of them. A point is a row of floats, one for each
    input, in which a category is given by the index of its label.

    Attributes
    ----------
    box : Box
        The box around the region, by which it is scaled to the unit cube.
    names : tuple of str, or None
        The inputs' names, if they have any.
    size : float
        The number of points in the region, which may be infinite.
    is_discrete : bool
        Whether that number is finite.
    has_constraints : bool
        Whether constraints rule out part of the box.

    Examples
    --------
    >>> import emulant as em
    >>> region = em.Grid({"plies": [2, 4, 6], "depth": [0.5, 1.0]})
    >>> isinstance(region, em.regions.Region), region.d, region.size
    (True, 2, 6)
    """

    box: "Box"
    names: Names
    size: float = math.inf
    is_discrete = False
    has_constraints = False

    @property
    def d(self) -> int:
        """The number of inputs."""
        return len(self.box.bounds)

    @property
    def domain(self) -> "Region":
        """The region over which predictions are judged."""
        return self

    @cached_property
    def levels(self) -> tuple[Array | None, ...]:
        """For each input its allowed values, or None for a real or a very long integer range."""
        return (None,) * self.d

    @cached_property
    def categories(self) -> tables.Categories:
        """For each input its labels, or None if it is not categorical."""
        return (None,) * self.d

    @cached_property
    def _is_categorical(self) -> Mask:
        return np.array([labels is not None for labels in self.categories])

    @cached_property
    def _is_stepped(self) -> Mask:
        """Which inputs take only separate values, whether or not `levels` lists them."""
        return np.array([levels is not None for levels in self.levels])

    @cached_property
    def _is_long(self) -> Mask:
        """Which inputs are ranges of integers that are too long to list."""
        return self._is_stepped & np.array([levels is None for levels in self.levels])

    @cached_property
    def _is_whole(self) -> Mask:
        """Which inputs take only whole numbers."""
        is_small = np.abs(self.box.bounds).max(axis=1) < _LARGEST_WHOLE
        has_fractions = [own is not None and bool((own % 1).any()) for own in self.levels]
        return self._is_stepped & is_small & ~np.array(has_fractions)

    def encode(self, table: Any) -> Array:
        """Turn a table of runs into an array of points, with each label replaced by its index.

        Parameters
        ----------
        table : data frame, mapping from names to columns, or sequence of rows
            The runs. Columns that have names are found by them, and other columns are ignored. A
            single value stands for a whole column. A row may itself be a mapping.

        Returns
        -------
        ndarray of shape (n, d)
            The points, as designs and models take them.
        """
        return self._encode("the table", table)

    def decode(self, X: ArrayLike) -> dict[str, Any]:
        """Turn an array of points into a table, with labels and whole numbers as such.

        Parameters
        ----------
        X : array_like of shape (n, d), or (d,) for one point
            The points, such as a design.

        Returns
        -------
        dict
            For each input's name, its column or, for one point, its value. Inputs without names are
            called x0, x1, and so on.
        """
        is_one_point = not tables.has_labels(X) and np.shape(X) == (self.d,)
        points = self._check("X", np.asarray(X)[None] if is_one_point else X)
        columns = map(tables.decode_column, points.T, self.categories, self._is_whole)
        return {
            name: column.tolist()[0] if is_one_point else column
            for name, column in zip(self._names, columns, strict=True)
        }

    def to_unit(self, X: ArrayLike) -> Array:
        """Scale points so that each input runs from 0 at its lower bound to 1 at its upper.

        Parameters
        ----------
        X : array_like of shape (n, d)
            The points, in the inputs' own units.

        Returns
        -------
        ndarray of shape (n, d)
            The scaled points. An input on a log scale is scaled in its logarithm.
        """
        return self.box._to_unit(self.box._positive(self._check("X", X)))

    def from_unit(self, U: ArrayLike) -> Array:
        """Scale points from the unit cube to the inputs' own units, undoing `to_unit`.

        Parameters
        ----------
        U : array_like of shape (n, d)
            The points, with each input from 0 to 1.

        Returns
        -------
        ndarray of shape (n, d)
            The scaled points. The values 0 and 1 give the bounds exactly.
        """
        return self._from_unit(self._numbers("U", U))

    def contains(self, X: ArrayLike) -> Mask:
        """Return whether each point is in the region, allowing for rounding.

        Parameters
        ----------
        X : array_like of shape (n, d), or a table as `encode` takes
            The points, in the inputs' own units.

        Returns
        -------
        ndarray of bool, of shape (n,)
            True where a point has allowed values and meets every constraint.
        """
        return self._contains(self._read("X", X))

    @property
    def _names(self) -> tuple[str, ...]:
        """The names, or x0, x1, ... if there are none."""
        return self.names or tuple(f"x{k}" for k in range(self.d))

    @property
    def _labels(self) -> Labels:
        """What a data frame's columns are matched with: integer labels, or else the names."""
        return self.box._numbering or self.names

    def _reordered(self, order: list[int]) -> "Region":
        """Return the region with its inputs in another order."""
        raise InputError(
            f"the inputs of {self!r} are labelled {self._labels}; put them in the model's order"
        )

    def _encode(self, name: str, table: Any) -> Array:
        return tables.encode(
            name, table, self._labels or self._names, self._labels, self.categories
        )

    def _check(self, name: str, X: Any) -> Array:
        """Return a user's points as an array. They may lie outside, but not have unknown labels."""
        points = self._read(name, X)
        tables.require_indices(name, points, self.names, self.categories)
        return points

    def _read(self, name: str, X: Any) -> Array:
        is_table = isinstance(X, Mapping) or (any(self.categories) and tables.has_labels(X))
        return self._encode(name, X) if is_table else self._numbers(name, X)

    def _numbers(self, name: str, X: ArrayLike) -> Array:
        X = in_order(name, X, self.names if column_names(X) else self._labels)
        return np.ascontiguousarray(as_points(name, X, self.d))

    @abstractmethod
    def _contains(self, X: Array) -> Mask:
        """`contains`, for a checked array."""

    @abstractmethod
    def _spread(self, m: int) -> Array:
        """Return m evenly spread points, always the same ones, or all if there are fewer."""

    def _from_unit(self, U: Array) -> Array:
        """`from_unit`, for a checked array."""
        return self.box._from_unit(U)

    def _at(self, shares: Array) -> Array:
        """Return the values that lie these shares of the way along each input, feasible or not."""
        return self.box._from_unit(shares)

    def _evenly(self, k: int, count: int) -> Array:
        """Return up to so many evenly spaced values that input k allows, from bound to bound."""
        return np.unique(self._from_unit(np.linspace(np.zeros(self.d), 1.0, count))[:, k])

    def _embed(self, U: Array, p: int = 2) -> Array:
        """Return coordinates whose p-norm is the distance: the unit cube's, and 1 between labels.

        The first d are those of U, with 0 for a categorical input. A column for each label follows.
        """
        if not any(self.categories):
            return U
        indicators = [
            0.5 ** (1 / p) * (np.rint(U[:, [k]] * (len(labels) - 1)) == np.arange(len(labels)))
            for k, labels in enumerate(self.categories)
            if labels is not None
        ]
        ordered = np.where(self._is_categorical, 0.0, U)
        return np.ascontiguousarray(np.hstack([ordered, *indicators]))

    def _embedded(self, X: Array, p: int = 2) -> Array:
        """`_embed`, for points in the region's units."""
        return self._embed(self.box._to_unit(X), p)

    def _admits(self, X: Array) -> Mask:
        """Return whether each run already made would do as the answer to a search in it."""
        return self._contains(X)

    def _tangent(self, X: Array, gradients: Array) -> Array:
        """Return the part of some unit-scale gradients at X along which `_toward` can move."""
        return gradients

    def _toward(self, inside: Array, target: Array) -> Array:
        """Return points of the region near `target`, given some in it. All are in unit scale.

        It is the step of a descent, so the levels of a `Mixed` region stay as in `inside`.
        """
        return target.clip(0.0, 1.0)

    def _snap(self, X: Array) -> Array:
        """Return the nearest points of a region whose inputs have levels."""
        return X

    def _repair(self, inside: Array, target: Array) -> Array:
        """Return points of the region near `target`, given some in it. Levels may change too.

        The arguments are in unit scale, and the result is in the region's units.
        """
        return self._snap(self._from_unit(self._toward(inside, target)))

    def _random(self, m: int, rng: np.random.Generator) -> Array:
        """Return m evenly distributed random points. A finite region may give some twice."""
        return self._at(rng.random((m, self.d)))
