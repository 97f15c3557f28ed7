"""The points that a move may bring into a design."""

import math
from abc import ABC, abstractmethod

import numpy as np

from emulant._core.optimal.annealers import Annealer, CandidateAnnealer, GridAnnealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.regions import Box, Grid, Region
from emulant.regions.extremes import with_boundary

# A box is searched on a grid with this many levels: 2^8 steps, so that halves and quarters of each
# range are on it. A descent then removes the rounding.
_BOX_LEVELS = 257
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
    """A grid, which is never listed. A step changes one input by 1, 2, 4, ... levels."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.size = grid.size
        steps = [
            (k, sign * 2**power)
            for k, levels in enumerate(grid.levels)
            for power in range(max((len(levels) - 1).bit_length(), 1))
            for sign in (-1, 1)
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
        moved = (places[:, self.inputs] + self.offsets).clip(0, self.highest)
        steps = np.arange(len(self.inputs))
        points = np.repeat(X[:, None], len(steps), axis=1)
        points[:, steps, self.inputs] = self.all_levels[self.starts + moved]
        return points

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale."""
        rows = max(map(len, self.grid.levels))
        # Repeating levels makes a rectangular table of them, and Grid drops the repeats.
        table = np.array([np.resize(levels, rows) for levels in self.grid.levels]).T
        return GridPool(Grid(list(box._to_unit(table).T)))

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves the runs in slots [first, stop) among these points."""
        return GridAnnealer(design, first, stop, seed, self.grid.levels)


class ListPool(CandidatePool):
    """A list of points. A step goes to one of the nearest."""

    def __init__(self, points: Array, box: Box) -> None:
        from scipy import spatial

        self.points = points
        self.box = box
        self.size = len(points)
        self.tree = spatial.KDTree(box._to_unit(points))

    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""
        if self.size <= m:
            return self.points
        return self.points[rng.choice(len(self.points), m, replace=False)]

    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""
        # Enough neighbours to have some on each side in each input. They need not be the nearest.
        count = min(8 * self.box.d + 8, len(self.points))
        _, rows = self.tree.query(self.box._to_unit(X), np.arange(count) + 1, eps=0.5)
        return self.points[rows]

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale."""
        return ListPool(box._to_unit(self.points), Box([(0, 1)] * box.d))

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves the runs in slots [first, stop) among these points."""
        return CandidateAnnealer(design, first, stop, seed, self.points)


def make_pool(region: Region, n: int, levels: int = _BOX_LEVELS) -> CandidatePool:
    """Return the region's own points, or enough for a design of n runs if it is continuous."""
    if isinstance(region, Box):
        count = max(levels, math.ceil((4 * n) ** (1 / region.d)))  # at least 4 points a run
        values = region._from_unit(np.linspace(np.zeros(region.d), 1.0, count))
        return GridPool(Grid(list(values.T), log=region.log.tolist()))
    if isinstance(region, Grid):
        return GridPool(region)
    if region.is_discrete:
        return ListPool(region._spread(int(region.size)), region.box)
    count = max(_SAMPLE_POINTS, _SAMPLE_POINTS_PER_RUN * n)
    return ListPool(with_boundary(region, count), region.box)
