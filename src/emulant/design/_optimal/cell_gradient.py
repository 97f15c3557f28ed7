"""One cell's part of the gradient of a large design: the task that a worker carries out.

Tasks and results are kept small. An MPI executor passes a message on in pieces of a few kilobytes,
and may sleep for a millisecond between them.
"""

from dataclasses import dataclass

import numpy as np

from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array, Indices, Mask
from emulant.criteria import ProcessCriterion
from emulant.regions import Box


def pushes_apart(spheres: Packing, Z: Array) -> Array:
    """Return moves of the free runs Z that would just part each pair of overlapping spheres."""
    # Runs that have met in a corner feel no push until they differ.
    nudges = 1e-6 * spheres.diameter * np.random.default_rng(0).standard_normal(Z.shape)
    return -0.25 * spheres.diameter**2 * spheres.value(Z + nudges, 0.0)[1]


@dataclass(frozen=True)
class CellResult:
    """What one cell asks of the new runs around it."""

    rows: Indices  # among the new runs
    gradient: Array | None  # in the region's units; None if rounding has spoilt it
    crowded: Indices  # the few new runs in the cell that are too close to another
    pushes: Array  # on those, in the scaled unit cube


@dataclass(frozen=True)
class CellTask:
    """One cell's part of the gradient, with all that a worker needs to find it."""

    criterion: ProcessCriterion  # weighted evenly, or by the cell's points
    box: Box
    mass: float  # the cell's share of the whole weight
    X: Array  # the runs in and around the cell, the fixed ones first
    whole: Box  # of the region, whose unit cube is scaled by
    scales: Array
    rows: Indices  # of the new runs here, among all the new ones
    is_member: Mask  # for each of those
    least_spacing: float

    def _crowding(self, first: int) -> tuple[Indices, Array]:
        """Return the cell's own new runs that are crowded, and the push on each."""
        if len(self.X) == 1:
            return self.rows[:0], self.X[:0]
        Z = self.whole._to_unit(self.X) * self.scales
        spheres = Packing(Z[:first], len(self.rows), False, self.least_spacing)
        pushes = pushes_apart(spheres, Z[first:])
        is_crowded = self.is_member & pushes.any(axis=1)
        return self.rows[is_crowded], pushes[is_crowded]

    def _gradient(self, first: int) -> Array | None:
        if self.mass == 0:
            return np.zeros(self.X[first:].shape)
        objective = self.criterion._objective(self.box, len(self.X))
        found = objective.smooth(self.X, True)
        if found.gradient is None or not objective.is_sound(found):
            return None
        weights = self.mass if objective.is_variance else self.is_member[:, None]
        return weights * found.gradient[first:]

    def __call__(self) -> CellResult:
        """Return the gradient in the new runs, and the pushes on those that are in the cell."""
        first = len(self.X) - len(self.rows)
        return CellResult(self.rows, self._gradient(first), *self._crowding(first))
