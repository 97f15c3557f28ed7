"""The arithmetic of release 0.1.0's minimax search, by which its checkpoints resume."""

from typing import Any

import numpy as np

from emulant._typing import Array
from emulant.criteria.nearest import NearestRuns

# Each stands in for a distance of zero, in a divisor.
_TINY = 1e-150
_TINIER = 1e-300


class FirstEditionRuns(NearestRuns):
    """`NearestRuns` in SciPy and NumPy alone, which round otherwise and take longer."""

    def _make_tree(self) -> Any:
        from scipy import spatial

        return spatial.KDTree(self.U)

    def _slopes(self, H: Array, distances: Array) -> Array:
        """Return the gradients of the norms of the differences H."""
        return np.sign(H) if self.p == 1 else H / np.maximum(distances, _TINIER)[..., None]

    def distances(self, points: Array) -> Array:
        """Return the distance from each point to its nearest run."""
        return self.tree.query(points, p=self.p)[0]

    def log_norm(self, points: Array, order: float) -> tuple[float, Array]:
        """Return log (sum distance^order) / order over the points, and its gradient in the runs."""
        distances, nearest = self.tree.query(points, p=self.p)
        # Taking out the largest distance prevents overflow, and the floor prevents underflow.
        largest = max(float(distances.max()), _TINY)
        powers = np.maximum(distances / largest, 1e-200 ** (1 / order)) ** order
        value = np.log(largest) + np.log(powers.sum()) / order
        pulls = self._slopes(self.U[nearest] - points, distances)
        pulls *= (powers / (powers.sum() * np.maximum(distances, _TINY)))[:, None]
        gradient = np.column_stack([np.bincount(nearest, pull, len(self.U)) for pull in pulls.T])
        return value, gradient.astype(float)

    def soft_distances(self, points: Array, order: float) -> tuple[Array, Array]:
        """Return (sum distance^-order)^(-1 / order) over each point's nearest runs, and slopes."""
        distances, nearest = self.tree.query(points, np.arange(self.contenders) + 1, p=self.p)
        ratios = (distances[:, :1] + _TINIER) / (distances + _TINIER)
        norm = (ratios**order).sum(axis=1, keepdims=True) ** (-1 / order)
        slopes = self._slopes(points[:, None] - self.U[nearest], distances)
        gradient = ((ratios * norm)[..., None] ** (order + 1) * slopes).sum(axis=1)
        return distances[:, 0] * norm[:, 0], gradient
