"""An even spread over fractions that sum to a total, without rejecting almost every point."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.regions.base import Region
from emulant.regions.equalities import Equalities


@dataclass(frozen=True)
class Simplex:
    """The solutions of one equality that lie on the inner side of a corner of the box.

    They are `corner + edges * f` in these inputs, for fractions f that sum to 1. The last input is
    the equality's pivot. Of m fractions drawn in a box, only 1 in (m - 1)! would be a solution.
    """

    inputs: Indices
    corner: Array
    edges: Array

    @property
    def _later(self) -> Indices:
        """For each input but the last, how many come after it."""
        return np.arange(len(self.inputs) - 1, 0, -1)

    def at(self, shares: Array) -> Array:
        """Return the values of the inputs but the last, by breaking a stick at these shares."""
        left = np.cumprod((1 - shares) ** (1 / self._later), axis=1)
        fractions = -np.diff(left, axis=1, prepend=1.0)
        return self.corner[:-1] + self.edges[:-1] * fractions

    def shares(self, X: Array) -> Array:
        """Undo `at`, given whole points."""
        fractions = ((X[:, self.inputs] - self.corner) / self.edges).clip(1e-300, None)
        left = np.cumsum(fractions[:, ::-1], axis=1)[:, ::-1]
        return 1 - (left[:, 1:] / left[:, :-1]) ** self._later


def _smaller_simplex(row: Array, total: float, inputs: Indices, region: Region) -> Simplex | None:
    """Return the simplex at either end of the box, if it is smaller than the box of free inputs."""
    lower, upper = region.box.bounds[inputs].T
    corners = (np.where(row > 0, lower, upper), np.where(row > 0, upper, lower))
    corner = min(corners, key=lambda own: abs(total - row @ own))
    edges = (total - row @ corner) / row
    if not edges.all():
        return None
    log_volume = np.log(np.abs(edges) / (upper - lower))[:-1].sum() - math.lgamma(len(inputs))
    return Simplex(inputs, corner, edges) if log_volume < 0 else None


def simplices(equalities: Equalities, region: Region) -> list[Simplex]:
    """Return one for each equality whose inputs are real, on plain scales, and in no other."""
    A = equalities.residuals.A
    is_plain = ~region._is_stepped & ~region.box.log & (np.count_nonzero(A, axis=0) == 1)
    found = []
    for row, total in zip(A, equalities.residuals.b, strict=True):
        inputs = np.flatnonzero(row)
        if len(inputs) > 1 and is_plain[inputs].all():
            inputs = inputs[np.argsort(np.isin(inputs, equalities.pivots), kind="stable")]
            found.append(_smaller_simplex(row[inputs], total, inputs, region))
    return [own for own in found if own is not None]
