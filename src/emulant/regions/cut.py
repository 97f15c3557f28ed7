"""What the regions that constraints cut have in common."""

import functools
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region
from emulant.regions.constraints import (
    EMPTY,
    Function,
    Linear,
    Rows,
    Source,
    as_source,
    probe_points,
    read_rows,
    rows_of,
)
from emulant.regions.enclosure import enclose
from emulant.regions.equalities import Equalities
from emulant.regions.expressions import Expression
from emulant.regions.simplex import Simplex, simplices

# Every region is sampled this finely when it is made, which also shows that it is not empty.
_SAMPLE = 1 << 14
_BATCH = 1 << 15
_COPIES = 4  # of a batch, with its constraints' values, that are held at once
# A random point is one of the sample after so many steps of a walk, among at least so many walkers.
_RANDOM_STEPS = 8
_LEAST_WALKERS = 64


def _worst(excess: Array) -> Array:
    """Return each point's largest excess. There may be no inequalities at all."""
    return excess.max(axis=1, initial=-np.inf)


class CutRegion(Region):
    """Independent inputs, cut by inequalities and linear equalities.

    `U` is points in the unit cube. `V` is shares of the way along each input, as `_at` takes them,
    in which an even spread is an even spread over the region. For real inputs that
    are in no equality, the two are the same.
    """

    _constraints: list[Linear | Function]  # the inequalities
    _equalities: Equalities | None = None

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

    @functools.cached_property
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

    @functools.cached_property
    def _simplices(self) -> list[Simplex]:
        return [] if self._equalities is None else simplices(self._equalities, self)

    @property
    def _pivots(self) -> list[int]:
        return [] if self._equalities is None else self._equalities.pivots

    @functools.cached_property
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
        allowed = _worst(self._excess(X)) <= 0
        return allowed if self._equalities is None else allowed & self._equalities.hold(X)

    def _allows(self, U: Array) -> Mask:
        allowed = np.all((U >= 0) & (U <= 1), axis=1)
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
        allowed = np.all((V >= 0) & (V <= 1), axis=1)
        if allowed.any():
            X = self._solved(V[allowed])
            # A pivot's own share is spare. On a log scale it thins the points to a density of 1/x.
            logs = [k for k in self._pivots if self.box.log[k] and not self._is_stepped[k]]
            is_kept = np.all(V[allowed][:, logs] * X[:, logs] <= self.box.bounds[logs, 0], axis=1)
            allowed[allowed] = is_kept & self._meets(X)
        return allowed

    @functools.cached_property
    def sample(self) -> Array:
        """Up to 16,384 points that are spread evenly over the region."""
        points = self._draw(_SAMPLE)
        points.flags.writeable = False
        return points

    def _enclosing_shares(self) -> tuple[Array, Array, Array]:
        """Return the least and the greatest shares of any point, and 0 or 1 central points."""
        if not self._linear and self._equalities is None:
            return np.zeros(self.d), np.ones(self.d), np.empty((0, self.d))
        plane = None if self._equalities is None else self._equalities.residuals
        found = enclose(self, self._linear, plane)
        starts, stops = self._cells(found.ends)
        # These shares are not places along their inputs.
        others = [*self._pivots, *(k for simplex in self._simplices for k in simplex.inputs)]
        starts[0, others] = 0.0
        stops[1, others] = 1.0
        return starts[0], stops[1], self._shares(found.centre[None])

    def _draw(self, m: int) -> Array:
        """Return m points: Sobol points that are in the region or, if few are, ends of walks."""
        from scipy.stats import qmc

        width = self.d + sum(own.count for own in self._constraints)
        _memory.require(
            _COPIES * max(m, _BATCH) * width, "Sampling the region", "Use fewer constraints."
        )
        is_slow = any(isinstance(own, Function) and own.by_row for own in self._constraints)
        most = (16 if is_slow else 128) * max(m, _SAMPLE)
        low, high, centres = self._enclosing_shares()
        engine = qmc.Sobol(self.d, rng=0)
        found = np.empty((0, self.d))
        while len(found) < m and engine.num_generated < most:
            batch = low + (high - low) * engine.random(_BATCH)
            found = np.vstack([found, batch[self._allows_shares(batch)]])
            can_walk = len(found) > 10 * self.d or len(centres) >= len(self._constraints)
            if can_walk and (len(found) + 5) * most < m * engine.num_generated:
                break
        if len(found) == 0:
            nearest = batch[np.argsort(self._violation(batch))[:_LEAST_WALKERS]]
            found = np.vstack([centres, self._seek(nearest)])
            found = found[self._allows_shares(found)]
        if len(found) == 0:
            raise InputError(
                f"{EMPTY}: none of {engine.num_generated:,} points of the box meets the "
                "constraints. Check their signs, or tighten the bounds"
            )
        return self._solved(found[:m] if len(found) >= m else self._walk(found, m))

    def _violation(self, V: Array) -> Array:
        """Return a number that falls as each point comes nearer to the region."""
        return _worst(self._excess(self._solved(V)))

    def _seek(self, V: Array) -> Array:
        """Return shares that may be in the region, from some that are near it."""
        U = self._slide(V, 1e-6)
        return U if self._equalities is None else self._shares(self._from_unit(U))

    def _proposal(self, V: Array, rng: np.random.Generator) -> Array:
        """Return a move of differential evolution (ter Braak 2006), which fits any shape."""
        steps = (rng.permutation(V) - rng.permutation(V)) * rng.random((len(V), 1))
        return V + steps / self.d**0.5 + 1e-7 * (rng.random(V.shape) - 0.5)

    def _advance(self, V: Array, steps: int, rng: np.random.Generator) -> None:
        """Take some steps of a walk that keeps an even spread over the region."""
        for _ in range(steps):
            trial = self._proposal(V, rng)
            allowed = self._allows_shares(trial)
            V[allowed] = trial[allowed]

    def _steps_in_round(self) -> int:
        return self.d + 2

    def _walk(self, found: Array, m: int) -> Array:
        """Return m shares: 16 from each walker, after it has forgotten its start."""
        rng = np.random.default_rng(0)
        V = np.resize(found, (-(-m // 16), self.d))
        stops = []
        for rounds in [20 if len(found) > 10 * self.d else 100] + [5] * 15:
            self._advance(V, rounds * self._steps_in_round(), rng)
            stops.append(V.copy())
        return np.vstack(stops[::-1])[:m]

    def _spread(self, m: int) -> Array:
        if m <= _SAMPLE:
            return self.sample[:m].copy()
        if m not in self._larger:
            self._larger[m] = self._draw(m)
        return self._larger[m].copy()

    def _random(self, m: int, rng: np.random.Generator) -> Array:
        V = self._shares(rng.choice(self.sample, max(m, _LEAST_WALKERS)))
        starts = V.copy()
        self._advance(V, _RANDOM_STEPS, rng)
        # The way to shares and back may put a point that has not moved just outside.
        has_moved = (starts != V).any(axis=1)
        return np.where(has_moved[:, None], self._solved(V), rng.choice(self.sample, len(V)))[:m]

    def _tangent(self, X: Array, gradients: Array) -> Array:
        gradients = np.where(self._is_stepped, 0.0, gradients)
        if self._equalities is None:
            return gradients
        along = self._equalities.tangent(X.reshape(-1, self.d), gradients.reshape(-1, self.d))
        return along.reshape(gradients.shape)

    def _projected(self, U: Array) -> Array:
        """Return nearby points of the unit cube that meet the equalities, if real inputs can."""
        if self._equalities is None:
            return U.clip(0.0, 1.0)
        X = np.where(self._is_stepped, self._from_unit(U), self.box._from_unit(U))
        return self.box._to_unit(self._equalities.project(X)).clip(0.0, 1.0)

    def _slopes(self, U: Array, excess: Array) -> Array:
        """Return each inequality's differences in the real inputs, as (n, d, inequalities)."""
        reals = np.flatnonzero(~self._is_stepped)
        steps = np.where(U[:, reals] > 0.5, -1e-6, 1e-6)[:, :, None]
        moved = self._from_unit((U[:, None] + steps * np.eye(self.d)[reals]).reshape(-1, self.d))
        slopes = np.zeros((*U.shape, excess.shape[1]))
        changes = self._excess(moved).reshape(len(U), len(reals), -1) - excess[:, None]
        slopes[:, reals] = changes / steps
        return slopes

    def _slide(self, U: Array, margin: float) -> Array:
        """Take Gauss-Newton steps in the real inputs, onto the constraints and faces that break."""
        U = self._projected(U)
        if self._is_stepped.all():
            return U
        excess = self._excess(self._from_unit(U))
        active = np.zeros(excess.shape, dtype=bool)
        pinned = np.zeros(U.shape, dtype=bool)
        for _ in range(self.d + 4):
            rows = np.flatnonzero(_worst(excess) > 0)
            if rows.size == 0:
                break
            own = U[rows]
            active[rows] |= excess[rows] > 0
            slopes = self._slopes(own, excess[rows]) * active[rows, None]
            changes = (excess[rows] + margin) * active[rows]
            if self._equalities is not None:
                normals = self._equalities.normals(self._from_unit(own))
                slopes = np.concatenate([slopes, normals], axis=2)
                changes = np.pad(changes, [(0, 0), (0, normals.shape[2])])
            inverse = np.linalg.pinv(slopes * ~pinned[rows, :, None], 1e-6)
            own -= np.einsum("ik,ikj->ij", changes, inverse)
            pinned[rows] |= (own < 0) | (own > 1)
            U[rows] = self._projected(own)
            excess[rows] = self._excess(self._from_unit(U[rows]))
        return U

    def _toward(self, inside: Array, target: Array) -> Array:
        U = self._slide(np.where(self._is_stepped, inside, target), 1e-8)
        rows = np.flatnonzero(~self._allows(U))
        good = inside[rows]
        bad = U[rows]
        for _ in range(10 if rows.size else 0):
            middle = self._projected((good + bad) / 2)
            allowed = self._allows(middle)[:, None]
            good = np.where(allowed, middle, good)
            bad = np.where(allowed, bad, middle)
        U[rows] = good
        return U
