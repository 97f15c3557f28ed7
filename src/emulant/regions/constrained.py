"""A box cut by constraints."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region
from emulant.regions.box import as_box
from emulant.regions.constraints import Function, Linear, as_constraint, enclose

# Every region is sampled this finely when it is made, which also shows that it is not empty.
_SAMPLE = 1 << 14
_BATCH = 1 << 15


class Constrained(Region):
    """The part of a box that meets some constraints.

    Averages over it use a sample: the Sobol points that fall in it or, in a region too thin for
    that, the end points of random walks.

    Parameters
    ----------
    box : int, array_like of shape (d, 2), mapping or Box
    constraints : callable, scipy.optimize.LinearConstraint, or a list of them
        A callable takes (m, d) points, or one point. Where a point is allowed it returns True,
        or numbers that are all at most 0. NaN forbids the point. Prefer numbers: they let a
        search slide along the boundary.
    A, b : array_like of shapes (k, d) and (k,), optional
        The linear constraints ``A @ x <= b``.

    Examples
    --------
    >>> triangle = Constrained(2, A=[[1, 1]], b=[1])
    >>> disc = Constrained([(-1, 1), (-1, 1)], lambda X: (X**2).sum(axis=1) - 1)
    >>> disc.contains([[0.5, 0.5], [0.9, 0.9]]).tolist()
    [True, False]
    """

    def __init__(
        self,
        box: Any,
        constraints: Callable[[Array], Any] | Sequence[Any] | Any = (),
        *,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
    ) -> None:
        self.box = as_box(box)
        self.names = self.box.names
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._constraints = [as_constraint(value, self.box) for value in listed]
        if A is not None or b is not None:
            self._constraints.append(Linear(A, b, self.box))
        if not self._constraints:
            raise InputError("Constrained needs constraints, or A and b; without any, use Box")
        self._ends, self._seeds = np.outer([0.0, 1.0], np.ones(self.d)), np.empty((0, self.d))
        if linear := [c for c in self._constraints if isinstance(c, Linear)]:
            ends, centre = enclose(linear, self.box)
            self._ends, self._seeds = self.box._to_unit(ends), self.box._to_unit(centre[None])
        self._larger: dict[int, Array] = {}
        self.sample = self._draw(_SAMPLE)
        self.sample.flags.writeable = False

    def _excess(self, U: Array) -> Array:
        """Return each constraint's value at points of the unit cube."""
        X = self.box._from_unit(U)
        return np.hstack([constraint(X) for constraint in self._constraints])

    def _allows(self, U: Array) -> Mask:
        allowed = np.all((U >= 0) & (U <= 1), axis=1)
        if allowed.any():
            allowed[allowed] = self._excess(U[allowed]).max(axis=1) <= 0
        return allowed

    def _contains(self, X: Array) -> Mask:
        inside = self.box._contains(X)
        for constraint in self._constraints:
            if inside.any():
                inside[inside] = constraint(X[inside]).max(axis=1) <= TOLERANCE
        return inside

    def _draw(self, m: int) -> Array:
        from scipy.stats import qmc

        slow = any(isinstance(c, Function) and c.by_row for c in self._constraints)
        most = (16 if slow else 128) * max(m, _SAMPLE)
        engine, (low, high) = qmc.Sobol(self.d, rng=0), self._ends
        found = np.empty((0, self.d))
        while len(found) < m and engine.num_generated < most:
            batch = low + (high - low) * engine.random(_BATCH)
            found = np.vstack([found, batch[self._allows(batch)]])
            can_walk = len(found) > 10 * self.d or len(self._seeds) == len(self._constraints)
            if can_walk and (len(found) + 5) * most < m * engine.num_generated:
                break
        if len(found) == 0:
            nearest = batch[np.argsort(self._excess(batch).max(axis=1))[:64]]
            found = np.vstack([self._seeds, self._slide(nearest, 1e-6)])
            found = found[self._allows(found)]
        if len(found) == 0:
            raise InputError(
                f"the region is empty, or has no volume: none of {engine.num_generated:,} points "
                "of the box meets the constraints. Check their signs, or tighten the bounds"
            )
        return self.box._from_unit(found[:m] if len(found) >= m else self._walk(found, m))

    def _walk(self, found: Array, m: int) -> Array:
        """Draw m points by differential evolution (ter Braak 2006), which fits any shape."""
        count, rng, stops = -(-m // 16), np.random.default_rng(0), []
        U = np.resize(found, (count, self.d))
        for rounds in [20 if len(found) > 10 * self.d else 100] + [5] * 15:
            for _ in range(rounds * (self.d + 2)):
                steps = (rng.permutation(U) - rng.permutation(U)) * rng.random((count, 1))
                trial = U + steps / self.d**0.5 + 1e-7 * (rng.random(U.shape) - 0.5)
                allowed = self._allows(trial)
                U[allowed] = trial[allowed]
            stops.append(U.copy())
        return np.vstack(stops[::-1])[:m]

    def _spread(self, m: int) -> Array:
        if m <= _SAMPLE:
            return self.sample[:m].copy()
        if m not in self._larger:
            self._larger[m] = self._draw(m)
        return self._larger[m].copy()

    def _slide(self, U: Array, margin: float) -> Array:
        """Take Gauss-Newton steps onto the constraints and faces that the points break."""
        U, eye = U.clip(0.0, 1.0), np.eye(self.d)
        excess = self._excess(U)
        active, pinned = np.zeros(excess.shape, dtype=bool), np.zeros(U.shape, dtype=bool)
        for _ in range(self.d + 4):
            rows = np.flatnonzero(excess.max(axis=1) > 0)
            if rows.size == 0:
                break
            own, values = U[rows], excess[rows]
            active[rows] |= values > 0
            steps = np.where(own > 0.5, -1e-6, 1e-6)[:, :, None]
            moved = self._excess((own[:, None] + steps * eye).reshape(-1, self.d))
            slopes = (moved.reshape(len(rows), self.d, -1) - values[:, None]) / steps
            slopes *= active[rows, None] & ~pinned[rows, :, None]
            inverse = np.linalg.pinv(slopes, 1e-6)
            own -= np.einsum("ik,ikj->ij", (values + margin) * active[rows], inverse)
            pinned[rows] |= (own < 0) | (own > 1)
            U[rows] = own.clip(0.0, 1.0)
            excess[rows] = self._excess(U[rows])
        return U

    def _toward(self, inside: Array, target: Array) -> Array:
        U = self._slide(target, 1e-8)
        rows = np.flatnonzero(~self._allows(U))
        good, bad = inside[rows], U[rows]
        for _ in range(10 if rows.size else 0):
            middle = (good + bad) / 2
            allowed = self._allows(middle)[:, None]
            good, bad = np.where(allowed, middle, good), np.where(allowed, bad, middle)
        U[rows] = good
        return U

    def __repr__(self) -> str:
        return f"<Constrained: part of {self.box!r}>"
