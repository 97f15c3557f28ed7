"""The region cut into cells, each with a patch: its own rows and the nearest ones around it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.neighborhoods import input_factors

# The most of a patch that lies in its own cell. The rest keeps the cell's faces from being edges.
_OWN_SHARE = 2 / 3
# A patch's say in a prediction fades out over this share of its margin around the cell.
_FADE = 0.5
# New rows may fill a patch to this many times its size. Then the region is cut afresh.
_MOST_GROWTH = 1.1
# Distances from points to cells are found about this many numbers at a time.
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Cell:
    """A box in the scaled inputs, which is open where it faces no other, and the rows in it."""

    low: Array
    high: Array
    rows: Indices


@dataclass(frozen=True)
class Say:
    """The points that one patch helps to predict, and its share of each prediction."""

    patch: int
    points: Indices
    shares: Array
    log_slopes: Array  # the gradient of the logarithm of its share, before shares are normalised


def _beyond(Z: Array, low: Array, high: Array) -> Array:
    """Return the step from the nearest point of a box to each point."""
    return Z - np.clip(Z, low, high)


def _split(Z: Array, cell: Cell, size: int) -> Iterator[Cell]:
    """Cut a cell across its longest input, again and again, into cells of at most `size` rows."""
    parts = math.ceil(len(cell.rows) / size)
    points = Z[cell.rows]
    varies = np.ptp(points, axis=0) > 0
    if parts == 1 or not varies.any():
        yield cell
        return
    axis = int(np.argmax(np.where(varies, points.std(axis=0), -1.0)))
    values = np.sort(points[:, axis])
    # Equal values stay together, so the cut is at the rise that is nearest to the wanted count.
    rises = np.flatnonzero(np.diff(values)) + 1
    count = rises[np.argmin(np.abs(rises - len(values) * (parts // 2) / parts))]
    is_below = points[:, axis] < values[count]
    del points
    cut = (values[count - 1] + values[count]) / 2
    is_axis = np.arange(Z.shape[1]) == axis
    yield from _split(
        Z, Cell(cell.low, np.where(is_axis, cut, cell.high), cell.rows[is_below]), size
    )
    yield from _split(
        Z, Cell(np.where(is_axis, cut, cell.low), cell.high, cell.rows[~is_below]), size
    )


def _surround(
    Z: Array, cells: list[Cell], index: int, gaps: Array, size: int
) -> tuple[Indices, float]:
    """Return the rows that fill up a cell's patch, and the distance to the first that is left out.

    `gaps` are the distances of all cells from this one.
    """
    cell = cells[index]
    wanted = max(size - len(cell.rows), 0)
    rows = np.empty(0, dtype=np.intp)
    distances = np.empty(0)
    margin = math.inf
    for other in np.argsort(gaps, kind="stable"):
        if gaps[other] >= margin:
            break
        if other != index:
            steps = _beyond(Z[cells[other].rows], cell.low, cell.high)
            lengths = np.sqrt(np.einsum("ij,ij->i", steps, steps))
            rows = np.append(rows, cells[other].rows[lengths < margin])
            distances = np.append(distances, lengths[lengths < margin])
        if len(rows) > wanted:
            nearest = np.argsort(distances, kind="stable")
            margin = float(distances[nearest[wanted]])
            rows = rows[nearest[:wanted]]
            distances = distances[nearest[:wanted]]
    return rows, margin


def _laid_out(parts: list[Indices]) -> tuple[Indices, Indices]:
    """Return a patchwork's `rows` and `marks`, from each patch's earlier, own and later rows."""
    ends = np.cumsum([0, *map(len, parts)])
    return np.concatenate(parts), ends[np.arange(0, len(parts), 3)[:, None] + np.arange(4)]


@dataclass(frozen=True)
class Patchwork:
    """Overlapping patches of rows, and a smooth partition of unity among them.

    A patch lists the rows of earlier cells, then its own, and then those of later cells.
    """

    size: int  # the rows that a patch is filled up to
    origin: Array  # the scaled inputs are (x - origin) * factors
    factors: Array
    low: Array  # (patches, d): the cells
    high: Array
    fades: Array  # how far beyond its cell each patch has a say
    rows: Indices  # of all patches, one after another
    marks: Indices  # (patches, 4): where in `rows` a patch starts, its own start and stop, its stop

    @classmethod
    def of(cls, data: PreparedRuns, correlation: Correlation, size: int) -> Self:
        """Cut the region where the correlation falls fastest."""
        factors = input_factors(correlation, data)
        Z = (data.observations.X - data.runs.low) * factors
        everywhere = Cell(np.full(data.d, -np.inf), np.full(data.d, np.inf), np.arange(data.n))
        cells = list(_split(Z, everywhere, max(int(_OWN_SHARE * size), 1)))
        low = np.array([cell.low for cell in cells])
        high = np.array([cell.high for cell in cells])
        owner = np.empty(data.n, dtype=np.intp)
        for index, cell in enumerate(cells):
            owner[cell.rows] = index
        parts = []
        margins = []
        for index, cell in enumerate(cells):
            apart = np.maximum(low - cell.high, cell.low - high).clip(0.0)
            around, margin = _surround(Z, cells, index, np.sqrt((apart**2).sum(axis=1)), size)
            parts += [around[owner[around] < index], cell.rows, around[owner[around] > index]]
            margins.append(margin)
        fades = np.maximum(_FADE * np.array(margins), np.finfo(float).eps)
        return cls(size, data.runs.low, factors, low, high, fades, *_laid_out(parts))

    def extended(self, X: Array, first: int) -> Self | None:
        """Add the rows of X from `first` on to the patches around them, unless one would burst."""
        new = np.arange(first, len(X))
        Z = (X[new] - self.origin) * self.factors
        owner = np.empty(len(new), dtype=np.intp)
        nearby = []
        for patch in range(len(self)):
            distances = np.linalg.norm(_beyond(Z, self.low[patch], self.high[patch]), axis=1)
            owner[distances == 0] = patch
            nearby.append(np.flatnonzero(distances < self.fades[patch] / _FADE))
        parts = []
        for patch, (marks, near) in enumerate(zip(self.marks, nearby, strict=True)):
            if len(near) and marks[3] - marks[0] + len(near) > _MOST_GROWTH * self.size:
                return None
            # The three parts are of earlier cells, of this one and of later ones.
            part_of_new = 1 + np.sign(owner[near] - patch)
            for part, (start, stop) in enumerate(itertools.pairwise(marks)):
                parts.append(np.append(self.rows[start:stop], new[near[part_of_new == part]]))
        rows, marks = _laid_out(parts)
        return replace(self, rows=rows, marks=marks)

    def __len__(self) -> int:
        return len(self.marks)

    def span(self, patch: int) -> slice:
        """Return the places of a patch in `rows`."""
        return slice(self.marks[patch, 0], self.marks[patch, 3])

    def own(self, patch: int) -> slice:
        """Return the places of a cell's own rows within its patch."""
        start, own_start, own_stop, _ = self.marks[patch]
        return slice(own_start - start, own_stop - start)

    def says(self, X: Array) -> list[Say]:
        """Share out each point among the patches, in proportion to (1 - (distance / fade)^2)^2."""
        Z = (X - self.origin) * self.factors
        step = max(_CHUNK // self.low.size, 1)
        pairs = []
        for start in range(0, len(Z), step):
            steps = _beyond(Z[start : start + step, None], self.low, self.high)
            is_near = np.sqrt(np.einsum("ijk,ijk->ij", steps, steps)) < self.fades
            pairs.append(np.argwhere(is_near) + np.array([start, 0]))
        points, patches = np.vstack(pairs).T
        fades = self.fades[patches, None]
        steps = _beyond(Z[points], self.low[patches], self.high[patches]) / fades
        roots = np.maximum(1 - (steps**2).sum(axis=1), np.finfo(float).eps)
        shares = roots**2 / np.bincount(points, roots**2)[points]
        log_slopes = -4 * steps * self.factors / (fades * roots[:, None])
        order = np.argsort(patches, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(patches[order])) + 1)
        return [Say(int(patches[at[0]]), points[at], shares[at], log_slopes[at]) for at in groups]
