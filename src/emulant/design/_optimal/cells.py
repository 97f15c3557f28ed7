"""Cutting a region into cells, each with the runs that matter most to predictions in it.

All is in the unit cube. Distances are taken after multiplying each input by its scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass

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
    points: Indices  # the rows of the sample's points in it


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
        everyone = np.ones(n, dtype=bool)
        whole = Cell(np.zeros(d), np.ones(d), np.arange(n), everyone, np.arange(len(self.points)))
        return self._cut(whole, count)

    def _narrowed(self, cell: Cell, size: int) -> Cell:
        """Keep so many of a cell's runs: its members first, and then the nearest."""
        if size >= len(cell.runs):
            return cell
        U = self.runs[cell.runs]
        gaps = np.maximum(np.maximum(cell.low - U, U - cell.high), 0.0) * self.scales
        squares = np.where(cell.is_member, -1.0, (gaps * gaps).sum(axis=1))
        kept = np.sort(np.argsort(squares, kind="stable")[:size])
        return Cell(cell.low, cell.high, cell.runs[kept], cell.is_member[kept], cell.points)

    def _place_of_cut(self, cell: Cell, k: int, share: float) -> float:
        values = np.sort(self.runs[cell.runs[cell.is_member], k])
        share += self.rng.uniform(-_CUT_JITTER, _CUT_JITTER)
        first = int((share - _CUT_SPREAD) * len(values))
        middle = values[first : int((share + _CUT_SPREAD) * len(values)) + 1]
        margin = _THINNEST * (cell.high[k] - cell.low[k])
        place = middle.mean() if len(middle) else (cell.low[k] + cell.high[k]) / 2
        return float(np.clip(place, cell.low[k] + margin, cell.high[k] - margin))

    def _cut(self, cell: Cell, count: int) -> Iterator[Cell]:
        if count == 1:
            yield self._narrowed(cell, self.size)
            return
        cell = self._narrowed(cell, int(cell.is_member.sum()) + _HANDED_DOWN * self.size)
        jitter = 1 + self.rng.uniform(-_SIDE_JITTER, _SIDE_JITTER, len(self.scales))
        k = int(np.argmax((cell.high - cell.low) * self.scales * jitter))
        place = self._place_of_cut(cell, k, (count // 2) / count)
        is_cut_input = np.arange(len(self.scales)) == k
        run_is_below = self.runs[cell.runs, k] < place
        point_is_below = self.points[cell.points, k] < place
        below = Cell(
            cell.low,
            np.where(is_cut_input, place, cell.high),
            cell.runs,
            cell.is_member & run_is_below,
            cell.points[point_is_below],
        )
        above = Cell(
            np.where(is_cut_input, place, cell.low),
            cell.high,
            cell.runs,
            cell.is_member & ~run_is_below,
            cell.points[~point_is_below],
        )
        yield from self._cut(below, count // 2)
        yield from self._cut(above, count - count // 2)
