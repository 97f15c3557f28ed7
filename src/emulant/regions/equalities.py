"""Linear equalities, such as fractions that sum to one."""

from collections.abc import Sequence

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions.base import Region
from emulant.regions.constraints import EMPTY, Linear

# A row that elimination leaves smaller than this is a sum of the others.
_DEPENDENT = 1e-14
# Points that searches make meet an equality on real inputs this well, in the unit cube.
_PRECISION = 1e-13


class Equalities:
    """A x = b, solved for some of the inputs, the *pivots*, in terms of the others.

    An even spread of the others is then an even spread over the solutions. Real inputs are the
    first choice of pivot, since a solution for any other input may miss its levels. The inputs in
    `avoided` are the last choice.
    """

    def __init__(self, A: Array, b: Array, region: Region, avoided: Sequence[int] = ()) -> None:
        self.box = region.box
        self.residuals = Linear(A, b, region)
        self.is_real = ~region._is_stepped
        # The input with the most room takes up what the others leave, most often within its bounds.
        room = np.abs(self.residuals.A).max(axis=0) * np.diff(self.box.bounds)[:, 0]
        is_avoided = np.isin(np.arange(region.d), avoided)
        preferred = np.lexsort([-room, self.box.log, region._is_stepped, is_avoided])
        self.pivots, self.solution = self._eliminate(preferred.tolist())

    def _eliminate(self, preferred: list[int]) -> tuple[list[int], Array]:
        """Return the pivots, and [M c] such that their values are c - M x, by Gauss-Jordan."""
        lengths = np.append(np.diff(self.box.bounds)[:, 0], 1.0)
        rows = np.column_stack([self.residuals.A, self.residuals.b])
        unused = list(range(len(rows)))
        row_of_pivot: dict[int, int] = {}
        for k in preferred:
            sizes = np.abs(rows[unused, k]) * lengths[k]
            if not unused or sizes.max() <= _DEPENDENT:
                continue
            row = unused.pop(int(sizes.argmax()))
            scaled = rows[row] / rows[row, k]
            rows -= np.outer(rows[:, k], scaled)
            rows[row] = scaled
            row_of_pivot[k] = row
        if (np.abs(rows[unused, -1]) > _PRECISION + self.residuals.rounding.sum()).any():
            raise InputError(f"{EMPTY}: the equalities contradict each other")
        solution = rows[list(row_of_pivot.values())]
        solution[:, list(row_of_pivot)] = 0.0
        return list(row_of_pivot), solution

    def solve(self, X: Array) -> Array:
        """Return the points with each pivot set from the other inputs, whatever its bounds."""
        solved = X.copy()
        if self.pivots:
            solved[:, self.pivots] = self.solution[:, -1] - product(X, self.solution[:, :-1].T)
        return solved

    def hold(self, X: Array, tolerance: float = _PRECISION) -> Mask:
        """Return which points meet the equalities. Those without real inputs must be exact."""
        allowed = self.residuals.rounding + tolerance * self.residuals.has_real
        return np.all(np.abs(self.residuals(X)) <= allowed, axis=1)

    def normals(self, X: Array) -> Array:
        """Return the unit-scale gradients of the residuals in the real inputs, as (n, d, rows)."""
        stretch = np.broadcast_to(self.box._stretch(X) * self.is_real, X.shape)
        return stretch[:, :, None] * self.residuals.A.T

    def tangent(self, X: Array, gradients: Array) -> Array:
        """Return the part of some unit-scale gradients that keeps the equalities."""
        normals = self.normals(X)
        multipliers = np.einsum("ikj,ij->ik", np.linalg.pinv(normals), gradients)
        return gradients - np.einsum("ijk,ik->ij", normals, multipliers)

    def project(self, X: Array) -> Array:
        """Return nearby points within the bounds that meet the equalities, by moving real inputs.

        Each round projects, and then holds at their bounds the inputs on the side that overshoots
        more. For a sum of fractions that gives the nearest point (Bitran and Hax 1981).
        """
        lower, upper = self.box.bounds.T
        X = X.copy()
        inside = X.clip(lower, upper)
        stretch = np.broadcast_to(self.box._stretch(inside), X.shape)
        normals = self.normals(inside)
        rows = np.arange(len(X))
        for _ in range(self.box.d):
            steps = np.einsum("ik,ikj->ij", self.residuals(X[rows]), np.linalg.pinv(normals[rows]))
            moved = X[rows] - steps * stretch[rows]
            clipped = moved.clip(lower, upper)
            overshoot = (moved - clipped) / stretch[rows]
            is_held = overshoot * np.where(overshoot.sum(axis=1) > 0, 1, -1)[:, None] > 0
            X[rows] = np.where(is_held, clipped, moved)
            normals[rows] *= ~is_held[:, :, None]
            rows = rows[is_held.any(axis=1)]
            if rows.size == 0:
                break
        return X.clip(lower, upper)
