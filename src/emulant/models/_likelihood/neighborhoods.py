"""Each row's nearest earlier rows, in inputs scaled by the correlation."""

from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array, Indices, Mask
from emulant.correlations import Correlation
from emulant.models._data.prepared import PreparedRuns

# The correlation is probed at this share of each input's range, and at twice it.
_PROBE = 0.01
# An idle input keeps this share of the strongest one's factor, to break ties among the others.
_LEAST_FACTOR = 1e-4
# Stands in for zero in a logarithm or a ratio.
_TINY = 1e-300
# The blocks of all 64 threads together take this many numbers for each pair of neighbours.
NUMBERS_PER_PAIR = 70.0


def input_factors(correlation: Correlation, data: PreparedRuns) -> Array:
    """Return factors for the inputs under which the correlation falls alike in all of them.

    That of a categorical input multiplies the distances between its levels.
    """
    spans = np.where(data.scales > 0, data.scales, 1.0)
    origin = Sites(np.zeros((1, data.d)))
    kernel = correlation._without_levels()._kernel(data.d)

    def falls(step: float) -> Array:
        return -np.log(kernel.matrix(origin, Sites(np.diag(step * spans)))[0].clip(_TINY, 1.0))

    near = falls(_PROBE)
    strongest = near.argmax()
    # The fall grows as a power of the distance, which is 2 for a smooth family.
    power = 2.0
    if near[strongest] > 0:
        power = np.clip(np.log2(falls(2 * _PROBE)[strongest] / near[strongest]), 0.5, 2.0)
    relative = ((near + _TINY) / (near[strongest] + _TINY)) ** (1 / power)
    return np.maximum(relative, _LEAST_FACTOR) / spans


def scaled_points(X: Array, data: PreparedRuns, correlation: Correlation, factors: Array) -> Array:
    """Return coordinates in which near points are strongly correlated, given `input_factors`.

    A categorical input becomes several columns, after the others.
    """
    scaled = (X - data.runs.low) * factors
    if not (categorical := correlation._categorical):
        return scaled
    of_levels = [
        factors[k] * levels._embedding()[X[:, k].astype(np.intp)]
        for k, levels in categorical.items()
    ]
    return np.hstack([np.delete(scaled, list(categorical), axis=1), *of_levels])


class NearestRows:
    """Some rows in some order, among which the nearest to any point can be found."""

    def __init__(
        self, data: PreparedRuns, correlation: Correlation, factors: Array, order: Indices
    ) -> None:
        observations = data.observations
        self.data = data
        self.correlation = correlation
        self.factors = factors
        self.order = order
        self.n = len(order)
        self.tree = KDTree(self.scaled(observations.X[order]))
        self.sites = Sites(observations.X[order], observations.kind[order])
        self.known = observations.known[order]
        self.nuggets = observations.nuggets[:, order]
        self.columns = data.mean.columns[order]

    def scaled(self, X: Array) -> Array:
        """Return points in the scale in which neighbours are found."""
        return scaled_points(X, self.data, self.correlation, self.factors)

    def nearest(self, X: Array, count: int) -> Any:
        """Return the places in the order of the rows that are nearest to each point."""
        found = self.tree.nearest(self.scaled(X), min(count, self.n), np.full(len(X), self.n))
        # In order of distance, the least move would reshuffle them, and the rounding with them.
        return np.sort(found, axis=1)


class Neighborhoods(NearestRows):
    """Some rows in max-min order (Guinness 2018), each with its nearest earlier ones."""

    def __init__(
        self, data: PreparedRuns, correlation: Correlation, count: int, rows: Mask | None = None
    ) -> None:
        chosen = np.arange(data.n) if rows is None else np.flatnonzero(rows)
        n = len(chosen)
        factors = input_factors(correlation, data)
        count = max(min(count, n - 1), 1)
        width = data.d + sum(levels.count for levels in correlation._categorical.values())
        _memory.require(
            n * (count + 8.0 * width) + NUMBERS_PER_PAIR * count**2,
            f"A model of {n} observations with {count} neighbours",
            "Use fewer neighbours.",
        )
        scaled = scaled_points(data.observations.X[chosen], data, correlation, factors)
        order = KDTree(scaled).farthest(scaled[:0], n)[0]
        super().__init__(data, correlation, factors, chosen[order])
        self.neighbors = self.tree.nearest(scaled[order], count, np.arange(n))
