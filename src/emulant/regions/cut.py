"""What the regions that constraints cut have in common."""

import functools
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant.regions.base import TOLERANCE, Region
from emulant.regions.constraints import (
    Function,
    Linear,
    Rows,
    Source,
    as_source,
    probe_points,
    read_rows,
    rows_of,
    worst,
)
from emulant.regions.equalities import Equalities
from emulant.regions.expressions import Expression
from emulant.regions.sampling import SAMPLE_SIZE, Sampler
from emulant.regions.simplex import Simplex, simplices
from emulant.regions.sliding import toward


def _is_in_cube(U: Array) -> Mask:
    return np.asarray(np.asfortranarray((U >= 0) & (U <= 1)).all(axis=1))


class CutRegion(Region):
    """Independent inputs, cut by inequalities and linear equalities.

    `U` is points in the unit cube. `V` is shares of the way along each input, as `_at` takes them,
    in which an even spread is an even spread over the region. For real inputs that
    are in no equality, the two are the same.
    """

    _constraints: list[Linear | Function]  # the inequalities
    _equalities: Equalities | None = None
    _sampler = Sampler

    @classmethod
    def _unsampled(cls, inputs: Any, constraints: Any) -> Self:
        """Return a region that draws its sample, and so may prove empty, when it is first used."""
        region = cls.__new__(cls)
        region._set_up(inputs, constraints)
        return region

    @abstractmethod
    def _set_up(self, inputs: Any, constraints: Any, /, A: Any = None, b: Any = None) -> None:
        """Do all that the constructor does, short of drawing a sample."""

    def _cut(self, constraints: Any, A: Any = None, b: Any = None) -> None:
        """Take the constraints."""
        listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints]
        if A is not None or b is not None:
            listed.append(read_rows(A, b, self.box))
        self._sources = [as_source(value, self) for value in listed]
        self._constraints = []
        self._larger: dict[int, Array] = {}
        equalities = []
        probes = functools.cache(lambda: probe_points(self))
        for source in self._sources:
            if (rows := rows_of(source, self.box)) is None:
                self._constraints.append(Function(source, probes()))  # type: ignore[arg-type]
                continue
            equalities += [np.append(*row) for row in zip(*rows.equalities(), strict=True)]
            matrix, limits = rows.inequalities()
            if len(limits):
                self._constraints.append(Linear(matrix, limits, self))
        if equalities:
            table = np.array(equalities)
            self._equalities = Equalities(table[:, :-1], table[:, -1], self)

    @cached_property
    def _sources(self) -> list[Source]:
        """The constraints as they were given. Only a region from an old pickle lacks them."""
        return [
            Rows(own.A, np.full(len(own.b), -np.inf), own.b)
            if isinstance(own, Linear)
            else own.function
            for own in self._constraints
        ]

    @property
    def _linear(self) -> list[Linear]:
        return [own for own in self._constraints if isinstance(own, Linear)]

    @cached_property
    def _simplices(self) -> list[Simplex]:
        return [] if self._equalities is None else simplices(self._equalities, self)

    @property
    def _pivots(self) -> list[int]:
        return [] if self._equalities is None else self._equalities.pivots

    @cached_property
    def _is_constrained(self) -> Mask:
        """Which inputs a constraint reads. A Python function may read any."""
        is_read = np.zeros(self.d, dtype=bool)
        for source in self._sources:
            if isinstance(source, Expression):
                is_read[list(source.inputs)] = True
            else:
                is_read |= source.A.any(axis=0) if isinstance(source, Rows) else True
        return is_read

    def _excess(self, X: Array) -> Array:
        """Return each inequality's value at each point."""
        return np.hstack([np.empty((len(X), 0)), *(own(X) for own in self._constraints)])

    def _meets(self, X: Array) -> Mask:
        """Return which points, within the bounds, meet the constraints strictly."""
        allowed = worst(self._excess(X)) <= 0
        return allowed if self._equalities is None else allowed & self._equalities.hold(X)

    def _allows(self, U: Array) -> Mask:
        allowed = _is_in_cube(U)
        if allowed.any():
            allowed[allowed] = self._meets(self._from_unit(U[allowed]))
        return allowed

    def _contains(self, X: Array) -> Mask:
        inside = self.box._contains(X)
        if self._equalities is not None:
            inside &= self._equalities.hold(X, TOLERANCE)
        for constraint in self._constraints:
            if inside.any():
                inside[inside] = np.all(constraint(X[inside]) <= constraint.tolerance, axis=1)
        return inside

    def _nearest(self, X: Array) -> Array:
        """Return the nearest value that each input allows, whatever the constraints."""
        return X.clip(*self.box.bounds.T)

    def _cells(self, X: Array) -> tuple[Array, Array]:
        """Return the least and the greatest shares that `_at` takes to each point."""
        U = self.box._to_unit(X)
        return U, U

    def _shares(self, X: Array) -> Array:
        """Return shares that `_solved` takes to these points."""
        V = np.mean(self._cells(X), axis=0)
        V[:, self._pivots] = 0.0
        for simplex in self._simplices:
            V[:, simplex.inputs[:-1]] = simplex.shares(X)
        return V

    def _settled(self, X: Array) -> Array:
        """Return the points with their pivots as near as they can be to meeting the equalities."""
        return X if self._equalities is None else self._nearest(self._equalities.solve(X))

    def _solved(self, V: Array) -> Array:
        """Return the points that some shares stand for. They may break the constraints."""
        X = self._at(V)
        for simplex in self._simplices:
            free = simplex.inputs[:-1]
            X[:, free] = simplex.at(V[:, free])
        return self._settled(X)

    def _allows_shares(self, V: Array) -> Mask:
        allowed = _is_in_cube(V)
        if not allowed.any():
            return allowed
        inside = V if allowed.all() else V.compress(allowed, axis=0)
        X = self._solved(inside)
        is_kept = self._meets(X)
        # A pivot's own share is spare. On a log scale it thins the points to a density of 1/x.
        for k in self._pivots:
            if self.box.log[k] and not self._is_stepped[k]:
                is_kept &= inside[:, k] * X[:, k] <= self.box.bounds[k, 0]
        allowed[allowed] = is_kept
        return allowed

    @cached_property
    def sample(self) -> Array:
        """Up to 16,384 points that are spread evenly over the region."""
        points = self._draw(SAMPLE_SIZE)
        points.flags.writeable = False
        return points

    def _draw(self, m: int) -> Array:
        return self._sampler(self).draw(m)

    def _spread(self, m: int) -> Array:
        if m <= SAMPLE_SIZE:
            return self.sample[:m].copy()
        if m not in self._larger:
            self._larger[m] = self._draw(m)
        return self._larger[m].copy()

    def _random(self, m: int, rng: np.random.Generator) -> Array:
        return self._sampler(self).random(m, rng)

    def _tangent(self, X: Array, gradients: Array) -> Array:
        gradients = np.where(self._is_stepped, 0.0, gradients)
        if self._equalities is None:
            return gradients
        along = self._equalities.tangent(X.reshape(-1, self.d), gradients.reshape(-1, self.d))
        return along.reshape(gradients.shape)

    def _toward(self, inside: Array, target: Array) -> Array:
        return toward(self, inside, target)
