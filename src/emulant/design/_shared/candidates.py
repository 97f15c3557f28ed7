"""The points that an exchange may bring into a design."""

import math
from abc import ABC, abstractmethod

import numpy as np

from emulant._core.optimal.annealers import Annealer, CandidateAnnealer, GridAnnealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.regions import Box, Grid, Region
from emulant.regions.extremes import with_boundary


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
        """Return an annealer that moves sites among these points."""


class GridPool(CandidatePool):
    """A grid. A step changes one input by 1, 2, 4, ... levels."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.size = grid, grid.size
        steps = [
            (k, sign * 2**power)
            for k, own in enumerate(grid.levels)
            for power in range(max((len(own) - 1).bit_length(), 1))
            for sign in (-1, 1)
        ]
        self.inputs, self.offsets = np.array(steps).T
        counts = np.array([len(own) for own in grid.levels])
        self.flat, self.firsts = np.concatenate(grid.levels), np.cumsum(counts) - counts
        self.lasts = counts[self.inputs] - 1

    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""
        return (
            self.grid._spread(m) if self.size <= m else self.grid._at(rng.random((m, self.grid.d)))
        )

    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""
        places = [np.searchsorted(own, x) for own, x in zip(self.grid.levels, X.T, strict=True)]
        moved = (np.array(places).T[:, self.inputs] + self.offsets).clip(0, self.lasts)
        out = np.repeat(X[:, None], len(self.inputs), axis=1)
        out[:, np.arange(len(self.inputs)), self.inputs] = self.flat[
            self.firsts[self.inputs] + moved
        ]
        return out

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale."""
        levels = self.grid.levels
        rows = max(map(len, levels))
        return GridPool(
            Grid(list(box._to_unit(np.array([np.resize(own, rows) for own in levels]).T).T))
        )

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves sites among these points."""
        return GridAnnealer(design, first, stop, seed, self.grid.levels)


class ListPool(CandidatePool):
    """A list of points. A step goes to one of the nearest."""

    def __init__(self, points: Array, box: Box) -> None:
        from scipy.spatial import KDTree

        self.points, self.box, self.size = points, box, len(points)
        self.tree = KDTree(box._to_unit(points))

    def draw(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, or all of them if there are no more."""
        if self.size <= m:
            return self.points
        return self.points[rng.choice(len(self.points), m, replace=False)]

    def near(self, X: Array) -> Array:
        """Return points a step away from each row, as an array of shape (n, steps, d)."""
        ranks = np.arange(min(8 * self.box.d + 8, len(self.points))) + 1
        return self.points[self.tree.query(self.box._to_unit(X), ranks, eps=0.5)[1]]

    def scaled(self, box: Box) -> CandidatePool:
        """Return the same points in the box's unit scale."""
        return ListPool(box._to_unit(self.points), Box([(0, 1)] * box.d))

    def annealer(self, design: Exchange, first: int, stop: int, seed: int) -> Annealer:
        """Return an annealer that moves sites among these points."""
        return CandidateAnnealer(design, first, stop, seed, self.points)


def make_pool(region: Region, n: int, levels: int = 257) -> CandidatePool:
    """Return the region's own points, or enough for a design of n runs if it is continuous."""
    if isinstance(region, Box):
        count = max(levels, math.ceil((4 * n) ** (1 / region.d)))
        values = region._from_unit(np.linspace(np.zeros(region.d), 1.0, count))
        return GridPool(Grid(list(values.T), log=region.log.tolist()))
    if isinstance(region, Grid):
        return GridPool(region)
    if region.is_discrete:
        return ListPool(region._spread(int(region.size)), region.box)
    return ListPool(with_boundary(region, max(1 << 13, 8 * n)), region.box)
