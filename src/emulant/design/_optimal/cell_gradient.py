"""One cell's part of the gradient of a large design: the task that a worker carries out."""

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
    pushes: Array  # against crowding, in the scaled unit cube


@dataclass(frozen=True)
class CellTask:
    """One cell's part of the gradient, with all that a worker needs to find it."""

    criterion: ProcessCriterion  # weighted evenly, or by the cell's points
    box: Box
    mass: float  # the cell's share of the whole weight
    X: Array  # the runs in and around the cell, the fixed ones first
    Z: Array  # the same in the scaled unit cube
    rows: Indices  # of the new runs here, among all the new ones
    is_member: Mask  # for each of those
    least_spacing: float

    def __call__(self) -> CellResult:
        """Return the gradient in the new runs, and the pushes on those that are in the cell."""
        first = len(self.X) - len(self.rows)
        own = self.is_member[:, None]
        pushes = np.zeros(self.Z[first:].shape)
        if len(self.X) > 1:
            spheres = Packing(self.Z[:first], len(self.rows), False, self.least_spacing)
            pushes = own * pushes_apart(spheres, self.Z[first:])
        if self.mass == 0:
            return CellResult(self.rows, np.zeros(pushes.shape), pushes)
        objective = self.criterion._objective(self.box, len(self.X))
        found = objective.smooth(self.X, True)
        if found.gradient is None or not objective.is_sound(found):
            return CellResult(self.rows, None, pushes)
        weights = self.mass if objective.is_variance else own
        return CellResult(self.rows, weights * found.gradient[first:], pushes)
