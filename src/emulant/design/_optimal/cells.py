"""Cutting a region into cells, each with the runs that matter most to predictions in it.

All is in the unit cube. Distances are taken after multiplying each input by its scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._typing import Array, Indices, Mask
from emulant.criteria.process import Process

# A cut goes across the longest side, after each is multiplied by up to this much more or less.
_SIDE_JITTER = 0.2
# It divides the runs as the cells will be divided, give or take this share of them. So no seam
# between cells stays in one place.
_CUT_JITTER = 0.05
# It is the mean over the runs within this share of that place, since many may tie on a face.
_CUT_SPREAD = 0.15
# Neither part is thinner than this share of the side.
_THINNEST = 0.02
# A part hands down, beside its own runs, this many neighbourhoods of the runs around it.
_HANDED_DOWN = 4
# An input that the correlation ignores still counts this much, so that the runs spread along it.
_LEAST_SCALE = 1e-3


def input_scales(process: Process) -> Array:
    """Return how fast the correlation falls along each input, relative to the fastest."""
    box = process.box
    lengths = np.geomspace(1e-6, 1.0, 121)
    falls = np.empty((box.d, len(lengths)))
    for k in range(box.d):
        ends = np.full((2, len(lengths), box.d), 0.5)
        ends[:, :, k] += np.outer([-0.5, 0.5], lengths)
        low, high = (Sites(box._from_unit(end)) for end in ends)
        variances = process.kernel.matrix(low, low).diagonal()
        falls[k] = 1 - process.kernel.matrix(low, high).diagonal() / variances
    level = 0.5 * min(falls.max(), 1.0)
    if not level > 0:
        return np.ones(box.d)
    scales = np.empty(box.d)
    for k, fall in enumerate(np.maximum.accumulate(falls.clip(min=0.0), axis=1)):
        if fall[-1] >= level:
            scales[k] = 1 / np.interp(level, fall, lengths)
        else:
            # It never falls so far, so go on as a smooth correlation would.
            scales[k] = (fall[-1] / level) ** 0.5
    return np.maximum(scales / scales.max(), _LEAST_SCALE)


@dataclass(frozen=True)
class Cell:
    """A box within the unit cube. What lies beyond the cube belongs to the nearest cell."""

    low: Array
    high: Array
    runs: Indices  # the rows of the runs in and around it, in order
    is_member: Mask  # which of those are in it
    squares: Array  # their squared distances from it
    points: Indices  # the rows of the sample's points in it

    def narrowed(self, size: int) -> "Cell":
        """Keep so many of the runs: the members first, and then the nearest."""
        if size >= len(self.runs):
            return self
        ranking = np.where(self.is_member, -1.0, self.squares)
        is_kept = ranking < (last := np.partition(ranking, size - 1)[size - 1])
        is_kept[np.flatnonzero(ranking == last)[: size - is_kept.sum()]] = True
        return replace(
            self,
            runs=self.runs[is_kept],
            is_member=self.is_member[is_kept],
            squares=self.squares[is_kept],
        )


def _gaps(values: Array, low: Array | float, high: Array | float) -> Array:
    """Return how far each value lies outside its interval."""
    return np.maximum(np.maximum(low - values, values - high), 0.0)


@dataclass(frozen=True)
class Partition:
    """A random cutting of the unit cube into cells that hold about equally many runs."""

    runs: Array
    points: Array  # a sample of the region, which may be empty
    scales: Array
    size: int  # of a neighbourhood: a cell's own runs, and the nearest others
    rng: np.random.Generator

    def cells(self, count: int) -> Iterator[Cell]:
        """Yield so many cells."""
        n, d = self.runs.shape
        whole = Cell(
            low=np.zeros(d),
            high=np.ones(d),
            runs=np.arange(n),
            is_member=np.ones(n, dtype=bool),
            squares=((_gaps(self.runs, 0.0, 1.0) * self.scales) ** 2).sum(axis=1),
            points=np.arange(len(self.points)),
        )
        return self._cut(whole, count)

    def _place_of_cut(self, cell: Cell, k: int, share: float) -> float:
        values = np.sort(self.runs[cell.runs[cell.is_member], k])
        share += self.rng.uniform(-_CUT_JITTER, _CUT_JITTER)
        first = int((share - _CUT_SPREAD) * len(values))
        middle = values[first : int((share + _CUT_SPREAD) * len(values)) + 1]
        margin = _THINNEST * (cell.high[k] - cell.low[k])
        place = middle.mean() if len(middle) else (cell.low[k] + cell.high[k]) / 2
        return float(np.clip(place, cell.low[k] + margin, cell.high[k] - margin))

    def _part(self, cell: Cell, k: int, place: float, is_lower: bool) -> Cell:
        """Return the part of a cell on one side of a cut across input k."""
        low = cell.low.copy()
        high = cell.high.copy()
        (high if is_lower else low)[k] = place
        values = self.runs[cell.runs, k]
        growth = _gaps(values, low[k], high[k]) ** 2 - _gaps(values, cell.low[k], cell.high[k]) ** 2
        return Cell(
            low=low,
            high=high,
            runs=cell.runs,
            is_member=cell.is_member & ((values < place) == is_lower),
            squares=cell.squares + self.scales[k] ** 2 * growth,
            points=cell.points[(self.points[cell.points, k] < place) == is_lower],
        )

    def _cut(self, cell: Cell, count: int) -> Iterator[Cell]:
        if count == 1:
            yield cell.narrowed(self.size)
            return
        cell = cell.narrowed(int(cell.is_member.sum()) + _HANDED_DOWN * self.size)
        jitter = 1 + self.rng.uniform(-_SIDE_JITTER, _SIDE_JITTER, len(self.scales))
        k = int(np.argmax((cell.high - cell.low) * self.scales * jitter))
        place = self._place_of_cut(cell, k, (count // 2) / count)
        yield from self._cut(self._part(cell, k, place, is_lower=True), count // 2)
        yield from self._cut(self._part(cell, k, place, is_lower=False), count - count // 2)
