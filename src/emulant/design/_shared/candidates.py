"""The points that a move may bring into a design."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from emulant._core.optimal.annealers import Annealer, CandidateAnnealer, GridAnnealer
from emulant._core.optimal.exchange import Exchange
from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant.regions import Box, Grid, Mixed, Region
from emulant.regions.extremes import with_boundary
from emulant.regions.inputs import MOST_LISTED_INTEGERS
from emulant.regions.moves import level_moves, level_steps

# A box is searched on a grid with this many levels: 2^8 steps, so that halves and quarters of each
# range are on it. A descent then removes the rounding.
_BOX_LEVELS = 257
# It has more if it would otherwise have fewer points than this for each run.
_GRID_POINTS_PER_RUN = 4
# A constrained region is searched on a sample of at least this many points, and so many a run.
_SAMPLE_POINTS = 8192
_SAMPLE_POINTS_PER_RUN = 8


class CandidatePool(ABC):
    """A finite set of points of a region."""

    size: float

    @abstractmethod
    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""

    @abstractmethod
    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""

    @abstractmethod
    def scaled(self, box: Box) -> "CandidatePool":
        """Return the same points in the box's unit scale."""

    @abstractmethod
    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves the runs in slots [first, stop) among these points."""


class GridPool(CandidatePool):
    """A grid, which is never listed. A step changes one input by 1, 2, 4, ... levels.

    A categorical input steps to any other label.
    """

    def __init__(self, grid: Grid, is_categorical: Mask | bool = False) -> None:
        self.grid = grid
        self.size = grid.size
        self.is_categorical = np.broadcast_to(is_categorical, grid.d)
        steps = [
            (k, step)
            for k, levels in enumerate(grid.levels)
            for step in level_steps(max(len(levels), 2), self.is_categorical[k])
        ]
        # For each step: the input that it changes, by how many levels, and where that input's
        # levels are in `all_levels`.
        self.inputs, self.offsets = np.array(steps).T
        counts = np.array([len(levels) for levels in grid.levels])
        self.all_levels = np.concatenate(grid.levels)
        self.starts = (np.cumsum(counts) - counts)[self.inputs]
        self.highest = counts[self.inputs] - 1

    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""
        if self.size <= m:
            return self.grid._spread(m)
        return self.grid._at(rng.random((m, self.grid.d)))

    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""
        places = np.column_stack(
            [np.searchsorted(levels, X[:, k]) for k, levels in enumerate(self.grid.levels)]
        )
        moved = places[:, self.inputs] + self.offsets
        is_cyclic = self.is_categorical[self.inputs]
        moved = np.where(is_cyclic, moved % (self.highest + 1), moved.clip(0, self.highest))
        steps = np.arange(len(self.inputs))
        points = np.repeat(X[:, None], len(steps), axis=1)
        points[:, steps, self.inputs] = self.all_levels[self.starts + moved]
        return points

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale."""
        rows = max(map(len, self.grid.levels))
        # Repeating levels makes a rectangular table of them, and Grid drops the repeats.
        table = np.array([np.resize(levels, rows) for levels in self.grid.levels]).T
        return GridPool(Grid(list(box._to_unit(table).T)), self.is_categorical)

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves the runs in slots [first, stop) among these points."""
        return GridAnnealer(design, first, stop, seed, self.grid.levels, self.is_categorical)


class ListPool(CandidatePool):
    """A list of a region's points. A step goes to one of the nearest."""

    def __init__(self, points: Array, region: Region) -> None:
        self.points = points
        self.region = region
        self.size = len(points)

    @cached_property
    def tree(self) -> Any:
        """The points, arranged for finding the nearest."""
        from scipy import spatial

        return spatial.KDTree(self.region._embedded(self.points))

    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""
        if self.size <= m:
            return self.points
        return self.points[rng.choice(len(self.points), m, replace=False)]

    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""
        # Enough neighbours to have some on each side in each input. They need not be the nearest.
        count = min(8 * self.region.d + 8, len(self.points))
        _, rows = self.tree.query(self.region._embedded(X), np.arange(count) + 1, eps=0.5)
        if isinstance(self.region, Mixed) and self.size < self.region.size:
            # A sample seldom holds the points that differ from a run in one level alone.
            return np.hstack([self.points[rows], level_moves(self.region, X, repairs=False)])
        return self.points[rows]

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale, for an annealer."""
        return ListPool(box._to_unit(self.points), self.region)

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves the runs in slots [first, stop) among these points."""
        is_categorical = self.region._is_categorical
        return CandidateAnnealer(design, first, stop, seed, self.points, is_categorical)


def _mixed_grid(region: Mixed, n: int, count: int) -> Grid:
    """Return all the listed levels, and at least `count` values of each other input."""

    def values(k: int, count: int) -> Array:
        if (levels := region.levels[k]) is not None:
            return levels
        # No descent will refine a long range of integers, so it gets more.
        count = max(count, MOST_LISTED_INTEGERS) if region._is_long[k] else count
        return region._evenly(k, count)

    while True:
        grid = Grid([values(k, count) for k in range(region.d)], log=region.box.log.tolist())
        if grid.size >= min(_GRID_POINTS_PER_RUN * n, region.size):
            return grid
        count *= 2


def make_pool(region: Region, n: int, levels: int = _BOX_LEVELS) -> CandidatePool:
    """Return the region's own points, or enough for a design of n runs if it is continuous."""
    if isinstance(region, Box):
        count = max(levels, math.ceil((_GRID_POINTS_PER_RUN * n) ** (1 / region.d)))
        values = region._from_unit(np.linspace(np.zeros(region.d), 1.0, count))
        return GridPool(Grid(list(values.T), log=region.log.tolist()))
    if isinstance(region, Grid):
        return GridPool(region)
    if isinstance(region, Mixed) and not region.has_constraints:
        return GridPool(_mixed_grid(region, n, levels), region._is_categorical)
    if region.is_discrete and (not isinstance(region, Mixed) or region._is_counted):
        return ListPool(region._spread(int(region.size)), region)
    count = max(_SAMPLE_POINTS, _SAMPLE_POINTS_PER_RUN * n)
    return ListPool(with_boundary(region, count), region)
