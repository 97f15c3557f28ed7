"""The values that the runs of a Latin hypercube share out."""

from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array
from emulant.regions import Grid, Region

# A run on the lower edge of a cell is in that cell, though rounding may put it just below.
_EDGE = 1e-9


def ranks_of(X: Array) -> Array:
    """Return each value's rank within its column, ties in the order of the rows."""
    order = np.argsort(X, axis=0, kind="stable")
    return np.argsort(order, axis=0, kind="stable").astype(float)


@dataclass(frozen=True)
class Levels:
    """Each input's values in increasing order, for a design that is given by its ranks.

    The searches measure in units of one level, which makes regular distances whole numbers.
    """

    values: Array  # (n, d), in the region's units
    positions: Array  # the same, in levels
    fixed: Array  # the runs that are already made, in levels
    width: float  # of the region, in levels

    def _identity(self) -> list[Array]:
        return [self.values, self.fixed]

    def design(self, ranks: Array) -> Array:
        """Return the runs in the region's units."""
        return np.take_along_axis(self.values, ranks.astype(np.intp, order="C"), axis=0)

    def coordinates(self, ranks: Array) -> Array:
        """Return the fixed runs and then these, in levels."""
        new = np.take_along_axis(self.positions, ranks.astype(np.intp), axis=0)
        return np.vstack([self.fixed, new])

    def shuffled(self, rng: np.random.Generator) -> Array:
        """Return random ranks."""
        return rng.permuted(_in_order(*self.values.shape), axis=0)


def _in_order(n: int, d: int) -> Array:
    """Return d columns of 0, ..., n - 1."""
    return np.tile(np.arange(float(n))[:, None], d)


def _free_cells(taken: Array, n_total: int, n: int) -> Array:
    """Return n of one input's cells that hold no run, preferring those farthest from the runs."""
    free = np.setdiff1d(np.arange(n_total), np.floor(taken + _EDGE)).astype(float)
    if len(free) == n:
        return free
    centres = free[:, None] + 0.5
    chosen, _ = KDTree(centres).farthest(np.unique(taken)[:, None], n)
    return np.sort(free[chosen])


def _places_on_grid(fixed: Array, grid: Grid, n_total: int) -> Array:
    """Return the centres of the cells that runs take. Those at one level take its cells in turn."""
    snapped = grid._snap(fixed)
    places = np.empty(fixed.shape)
    for k, levels in enumerate(grid.levels):
        level = np.sort(np.searchsorted(levels, snapped[:, k]))
        first_cell = np.ceil(level * n_total / len(levels) - 0.5)
        turn = np.arange(len(level)) - np.searchsorted(level, level)
        places[:, k] = first_cell + turn + 0.5
    return places


def make_levels(
    n: int, region: Region, kind: str, fixed: Array, rng: np.random.Generator
) -> Levels:
    """Cut each input into a cell for every run, old or new, and use those that are empty.

    `kind` is the `levels` argument of `latin_hypercube`.
    """
    box = region.box
    n_total = n + len(fixed)
    has_ends = kind == "ends" and n_total > 1
    width = float(n_total - 1 if has_ends else n_total)
    fixed_positions = box._to_unit(fixed) * width

    if isinstance(region, Grid):
        places = _places_on_grid(fixed, region, n_total)
    else:
        # With levels at the ends, the cells reach half a level beyond the bounds.
        places = fixed_positions + 0.5 * has_ends
    if len(fixed):
        cells = np.column_stack([_free_cells(taken, n_total, n) for taken in places.T])
    else:
        cells = _in_order(n, box.d)

    if kind == "random":
        positions = cells + rng.random(cells.shape)
    else:
        positions = cells + (0.0 if has_ends else 0.5)
    if isinstance(region, Grid):
        values = region._at(positions / width)
        return Levels(values, box._to_unit(values) * width, fixed_positions, width)
    return Levels(box._from_unit(positions / width), positions, fixed_positions, width)
