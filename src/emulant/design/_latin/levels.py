"""The values that the runs of a Latin hypercube share out."""

from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array
from emulant.regions import Grid, Region


def ranks_of(X: Array) -> Array:
    """Return each value's rank within its column, ties in the order of the rows."""
    return np.argsort(np.argsort(X, axis=0, kind="stable"), axis=0, kind="stable").astype(float)


@dataclass(frozen=True)
class Levels:
    """Each input's values in increasing order, for a design that is given by its ranks.

    `steps` and `fixed` are in units of one level, which makes regular distances whole numbers.
    """

    values: Array  # (n, d), in the region's units
    steps: Array
    fixed: Array
    width: float  # of the region, in levels

    def _identity(self) -> list[Array]:
        return [self.values, self.fixed]

    def design(self, ranks: Array) -> Array:
        """Return the runs in the region's units."""
        return np.take_along_axis(self.values, ranks.astype(np.intp, order="C"), axis=0)

    def coordinates(self, ranks: Array) -> Array:
        """Return the fixed runs and then these, in levels."""
        return np.vstack(
            [self.fixed, np.take_along_axis(self.steps, ranks.astype(np.intp), axis=0)]
        )

    def shuffled(self, rng: np.random.Generator) -> Array:
        """Return random ranks."""
        n, d = self.values.shape
        return rng.permuted(np.tile(np.arange(float(n))[:, None], d), axis=0)


def _free_cells(taken: Array, total: int, n: int) -> Array:
    """Return n of the cells that hold no run, those farthest from the runs first."""
    free = np.setdiff1d(np.arange(total), np.floor(taken + 1e-9)).astype(float)
    if len(free) == n:
        return free
    return np.sort(free[KDTree(free[:, None] + 0.5).farthest(np.unique(taken)[:, None], n)[0]])


def make_levels(
    n: int, region: Region, kind: str, fixed: Array, rng: np.random.Generator
) -> Levels:
    """Cut each input into a cell for every run, old or new, and use those that are empty."""
    total, box, U = n + len(fixed), region.box, region.box._to_unit(fixed)
    has_ends = kind == "ends" and total > 1
    width = float(total - has_ends)
    places = U * width + 0.5 * has_ends
    if isinstance(region, Grid):
        places = np.empty(fixed.shape)
        for k, own in enumerate(region.levels):
            # The runs at one level of the grid take up its cells one after another.
            at = np.sort(np.searchsorted(own, region._snap(fixed)[:, k]))
            places[:, k] = np.ceil(at * total / len(own) - 0.5) + np.arange(len(at)) + 0.5
            places[:, k] -= np.searchsorted(at, at)
    if len(fixed):
        cells = np.column_stack([_free_cells(own, total, n) for own in places.T])
    else:
        cells = np.tile(np.arange(float(n))[:, None], box.d)
    steps = cells + (rng.random(cells.shape) if kind == "random" else 0.0 if has_ends else 0.5)
    if not isinstance(region, Grid):
        return Levels(box._from_unit(steps / width), steps, U * width, width)
    values = region._at(steps / width)
    return Levels(values, box._to_unit(values) * width, U * width, width)
