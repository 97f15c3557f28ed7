"""Runs that are every combination of smaller designs, Mitchell and Morris (1992) Section 4.2."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._typing import Array, Indices, Mask


def _joined(first: Indices, second: Indices) -> Indices:
    """Return a numbering from zero of the distinct pairs in two such numberings."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _count(numbers: Indices) -> int:
    return int(numbers.max()) + 1


def _prime_groups(levels: dict[int, Indices]) -> dict[tuple[int, ...], Indices]:
    """Return the smallest groups of inputs that are crossed, each with its runs numbered.

    The inputs join one by one. A group stays apart if it is still crossed with all the rest, and
    otherwise merges with the new input. Pairs of inputs would not tell: in an orthogonal array
    every pair is crossed.
    """
    groups: dict[tuple[int, ...], Indices] = {}
    whole = np.zeros_like(next(iter(levels.values())))
    for k, own in levels.items():
        whole = _joined(whole, own)
        inputs: tuple[int, ...] = (k,)
        merged = own
        apart = {}
        for group, numbers in groups.items():
            others = [theirs for other, theirs in groups.items() if other != group]
            if _count(numbers) * _count(functools.reduce(_joined, others, own)) == _count(whole):
                apart[group] = numbers
            else:
                inputs += group
                merged = _joined(merged, numbers)
        groups = apart | {tuple(sorted(inputs)): merged}
    return groups


@dataclass(frozen=True)
class Crossing:
    """Distinct sites as a table with one axis for each of the designs that are crossed."""

    groups: tuple[tuple[int, ...], ...]  # the inputs of each design, the largest design first
    table: Indices  # the row of each combination

    @classmethod
    def find(cls, X: Array) -> Self | None:
        """Return how the rows are crossed, in whatever order they come, or None if they are not."""
        levels = {}
        constant = []
        for k, column in enumerate(X.T):
            values, numbers = np.unique(column, return_inverse=True)
            if 2 * len(values) > len(X):
                return None
            if len(values) == 1:
                constant.append(k)
            else:
                levels[k] = numbers
        if not levels:
            return None
        found = sorted(_prime_groups(levels).items(), key=lambda item: -_count(item[1]))
        shape = [_count(numbers) for _, numbers in found]
        if len(shape) < 2 or math.prod(shape) != len(X):
            return None
        table = np.empty(shape, dtype=np.intp)
        table[tuple(numbers for _, numbers in found)] = np.arange(len(X))
        groups = [group for group, _ in found]
        groups[-1] = tuple(sorted([*groups[-1], *constant]))
        return cls(tuple(groups), table)

    def rows_along(self, axis: int) -> Indices:
        """Return one row for each run of one of the designs."""
        return np.moveaxis(self.table, axis, 0).reshape(self.table.shape[axis], -1)[:, 0]

    def thinned(self, count: int, rng: np.random.Generator) -> Mask:
        """Choose at most `count` rows that are crossed, by thinning the largest designs."""
        shape = list(self.table.shape)
        while math.prod(shape) > count:
            shape[shape.index(max(shape))] -= 1
        sizes = zip(self.table.shape, shape, strict=True)
        kept = [rng.permutation(whole)[:part] for whole, part in sizes]
        is_kept = np.zeros(self.table.size, dtype=bool)
        is_kept[self.table[np.ix_(*kept)]] = True
        return is_kept

    def within(self, rows: Mask) -> Self:
        """Return the crossing of rows that `thinned` chose."""
        kept = [np.unique(along) for along in np.nonzero(rows[self.table])]
        return type(self)(self.groups, self.table[np.ix_(*kept)])
