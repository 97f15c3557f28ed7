"""Distances from points to their nearest runs, and smooth stand-ins for them."""

from typing import Any

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._core.runtime import threads
from emulant._core.spacefilling import covering
from emulant._typing import Array


class NearestRuns:
    """The runs U, ready for questions about the distances to them in the p-norm, with p 1 or 2."""

    def __init__(self, U: Array, p: int) -> None:
        self.U = np.ascontiguousarray(U)
        self.p = p
        # A point that is locally farthest has d + 1 nearest runs, and others may be about to tie.
        self.contenders = min(2 * U.shape[1] + 2, len(U))
        self.tree: Any = self._make_tree()

    def _make_tree(self) -> Any:
        if self.p == 2:
            return KDTree(self.U)
        from scipy import spatial

        return spatial.KDTree(self.U)

    def _nearest(self, points: Array, count: int) -> Any:
        """Return the rows of each point's nearest runs."""
        if self.p == 2:
            return self.tree.nearest(points, count, np.full(len(points), len(self.U)))
        ranks = np.arange(count) + 1
        return self.tree.query(points, ranks, p=1, workers=threads.get_count())[1].astype(np.intc)

    def distances(self, points: Array) -> Array:
        """Return the distance from each point to its nearest run."""
        nearest = self._nearest(np.ascontiguousarray(points), 1)[:, 0]
        return np.linalg.norm(points - self.U[nearest], self.p, axis=1)

    def log_norm(self, points: Array, order: float) -> tuple[float, Array]:
        """Return log (sum distance^order) / order over the points, and its gradient in the runs."""
        points = np.ascontiguousarray(points)
        return covering.log_norm(self.U, points, self._nearest(points, 1), self.p == 1, order)

    def soft_distances(self, points: Array, order: float) -> tuple[Array, Array]:
        """Return (sum distance^-order)^(-1 / order) over each point's nearest runs, and slopes."""
        points = np.ascontiguousarray(points)
        nearest = self._nearest(points, self.contenders)
        return covering.soft_nearest(self.U, points, nearest, self.p == 1, order)
