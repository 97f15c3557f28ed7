"""What every region can do."""

import functools
import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Labels, in_order
from emulant._typing import Array, Mask
from emulant._validation import Names, as_points, column_names
from emulant.errors import InputError

if TYPE_CHECKING:
    from emulant.regions.box import Box

# Points this close to a face or a level, as a share of the input's range, are on it.
TOLERANCE = 1e-9


@functools.lru_cache(maxsize=8)
def sobol_points(m: int, d: int) -> Array:
    """Return the first m points of one fixed scrambled Sobol sequence in the unit cube."""
    from scipy.stats import qmc

    points = qmc.Sobol(d, rng=0).random_base2(math.ceil(math.log2(m)))[:m]
    points.flags.writeable = False
    return points


class Region(ABC):
    """A set of points at which a simulator may be run.

    Attributes
    ----------
    box : Box
        The box around it, which scales it to the unit cube.
    names : tuple of str, or None
    size : float
        The number of points in it, which may be infinite.
    """

    box: "Box"
    names: Names
    size: float = math.inf
    is_discrete = False

    @property
    def d(self) -> int:
        """The number of inputs."""
        return len(self.box.bounds)

    @property
    def domain(self) -> "Region":
        """The region over which predictions are judged."""
        return self

    def to_unit(self, X: ArrayLike) -> Array:
        """Scale (n, d) points so that the box becomes the unit cube."""
        return self.box._to_unit(self.box._positive(self._check("X", X)))

    def from_unit(self, U: ArrayLike) -> Array:
        """Scale (n, d) points from the unit cube to the box, whose faces are hit exactly."""
        return self.box._from_unit(self._check("U", U))

    def contains(self, X: ArrayLike) -> Mask:
        """Return whether each of (n, d) points is in the region, to rounding."""
        return self._contains(self._check("X", X))

    @property
    def _labels(self) -> Labels:
        """What a data frame's columns are matched with: integer labels, or else the names."""
        return self.box._numbering or self.names

    def _reordered(self, order: list[int]) -> "Region":
        """Return the region with its inputs in another order."""
        raise InputError(
            f"the inputs of {self!r} are labelled {self._labels}; put them in the model's order"
        )

    def _check(self, name: str, X: ArrayLike) -> Array:
        X = in_order(name, X, self.names if column_names(X) else self._labels)
        return np.ascontiguousarray(as_points(name, X, self.d))

    @abstractmethod
    def _contains(self, X: Array) -> Mask:
        """`contains`, for a checked array."""

    @abstractmethod
    def _spread(self, m: int) -> Array:
        """Return m evenly spread points, always the same ones, or all if there are fewer."""

    def _admits(self, X: Array) -> Mask:
        """Return whether each run already made would do as the answer to a search in it."""
        return self._contains(X)

    def _toward(self, inside: Array, target: Array) -> Array:
        """Return points of the region near `target`, given some in it. All are in unit scale."""
        return target.clip(0.0, 1.0)

    def _snap(self, X: Array) -> Array:
        """Return the nearest points of a discrete region."""
        return X
