"""Which levels of a categorical input behave alike, as a model's correlation has it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._text import table
from emulant._typing import Array, Indices
from emulant._validation import listing
from emulant.correlations import Correlation
from emulant.errors import InputError
from emulant.models._data.runs import Runs
from emulant.regions.inputs import Category

# Groups stand out if joining two of them spans this many times the widest join within one.
_CLEAR_GAP = 2.5
# A join under this share of the last one is as good as none, however much smaller the others are.
_LEAST_JOIN = 0.02


@dataclass(frozen=True)
class Partition:
    """Some points in groups, and how many times wider the next join is than the last."""

    groups: Indices  # of each point, numbered in order of first appearance
    gap: float


def partitions(points: Array) -> list[Partition]:
    """Return the ways to group some points by average linkage, the clearest first."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    if len(points) <= 2 or not np.ptp(points, axis=0).any():
        return []
    tree = linkage(points, "average")
    heights = np.maximum(tree[:, 2], _LEAST_JOIN * tree[-1, 2])
    # Column j holds the groups after j joins.
    cuts = cut_tree(tree)
    found = [Partition(cuts[:, j], heights[j] / heights[j - 1]) for j in range(1, len(tree))]
    return sorted(found, key=lambda partition: -partition.gap)


def between_levels(correlation: Correlation, k: int, d: int) -> Array:
    """Return the correlations of points that differ only in the level of input k."""
    count = correlation._categorical[k].count
    return correlation(np.outer(np.arange(count), np.arange(d) == k))


@dataclass(frozen=True)
class LevelCorrelations:
    """How alike a model takes the levels of one categorical input to be.

    Attributes
    ----------
    input : str
        The input's name.
    labels : tuple
        The labels of its levels, in the order of the arrays below.
    kind : {"exchangeable", "grouped", "latent"}
        The form of the correlation.
    matrix : ndarray of shape (levels, levels)
        The correlation of two runs that differ only in this input. For a smooth response all are
        near 1, so compare their distances from 1.
    coordinates : ndarray of shape (levels, q)
        Where the levels lie, with like ones near each other. Exchangeable levels have none.
    groups : tuple of tuples of labels
        The levels that behave alike. A level that is like no other is a group of one.
    order : ndarray of shape (levels,)
        The indices of the levels, with like ones side by side and those without runs last.
    runs : ndarray of shape (levels,)
        The number of runs at each level.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> region = em.Mixed({"x": (0, 1), "metal": ["iron", "lead"]})
    >>> X = np.column_stack([np.linspace(0, 1, 9), np.arange(9) % 2])
    >>> model = em.Kriging().fit(X, np.sin(4 * X[:, 0] + X[:, 1]), region=region)
    >>> found = model.level_correlations("metal")
    >>> found.labels, found.runs.tolist(), found.kind
    (('iron', 'lead'), [5, 4], 'exchangeable')
    """

    input: str
    labels: tuple[Category, ...]
    kind: str
    matrix: Array
    coordinates: Array
    groups: tuple[tuple[Category, ...], ...]
    order: Indices
    runs: Indices

    @classmethod
    def _of(cls, correlation: Correlation, runs: Runs, k: int) -> Self:
        """Describe input k of a fitted correlation."""
        name = runs.input_labels[k]
        if (labels := runs.categories[k]) is None:
            names = [runs.input_labels[own] for own in runs.categorical]
            raise InputError(
                f"{name} is not categorical; those that are: {listing(names) or 'none'}"
            )
        levels = correlation._categorical[k]
        counts = runs.level_counts(k)
        coordinates = levels.positions()
        group = np.array(levels.groups or range(levels.count))
        if levels.kind == "latent":
            for clearest in partitions(coordinates[counts > 0])[:1]:
                if clearest.gap > _CLEAR_GAP:
                    group[counts > 0] = levels.count + clearest.groups
        along = coordinates[:, 0] if coordinates.size else np.zeros(levels.count)
        middles = np.array([along[group == own].mean() for own in group])
        order = np.lexsort([along, group, middles, counts == 0])
        members: dict[int, list[Category]] = {}
        for level in order:
            members.setdefault(group[level], []).append(labels[level])
        groups = tuple(map(tuple, members.values()))
        matrix = between_levels(correlation, k, runs.d)
        return cls(name, labels, levels.kind, matrix, coordinates, groups, order, counts)

    def _lines(self) -> list[str]:
        """Return this input's part of a summary."""
        title = f"levels of {self.input}: {self.kind}"
        if self.kind == "exchangeable":
            pair = self.order[:2]
            if len(pair) < 2 or not self.runs[pair].all():
                return [title]
            return [f"{title}, so any two have the correlation {self.matrix[*pair]:.6g}"]
        alike = [f"  alike: {listing(own, len(own))}" for own in self.groups if len(own) > 1]
        if not alike:
            title += ", and near ones behave alike"
        header = ["level", "runs", *(f"z{c + 1}" for c in range(self.coordinates.shape[1]))]
        rows = [
            [
                str(self.labels[level]),
                str(self.runs[level]),
                *(f"{z:.3f}" for z in self.coordinates[level]),
            ]
            for level in self.order
        ]
        return [title, *alike, *(f"  {line}" for line in table([header, *rows]))]

    def __str__(self) -> str:
        return "\n".join(self._lines())
