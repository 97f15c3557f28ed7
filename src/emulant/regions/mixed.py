"""A region of real, integer, discrete and categorical inputs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions.base import TOLERANCE, Region, sobol_points
from emulant.regions.box import Box
from emulant.regions.constraints import EMPTY
from emulant.regions.cut import CutRegion
from emulant.regions.discrete import distinct_rows
from emulant.regions.expressions import Expression
from emulant.regions.frames import as_labels
from emulant.regions.inputs import Input, Stepped
from emulant.regions.kinds import Categorical, Integer, as_input_kind
from emulant.regions.listing import combinations
from emulant.regions.sampling import LevelSampler
from emulant.regions.sliding import MARGIN, slide
from emulant.regions.tables import Categories

# A finite region under constraints is listed, and so counted, up to about this many points.
_MOST_LISTED = 1 << 18
# A point this near a level is on it, however long the range. Integers are 1 apart.
_WIDEST_TOLERANCE = 1e-3
# A move that breaks a constraint is halved this many times, before its levels are given up.
_HALVINGS = 3
# Up to this many times as many draws are made, to find enough different points.
_MOST_OVERDRAWING = 16


class Mixed(CutRegion):
    """A region whose inputs may be real numbers, integers, listed numbers or categories.

    Use it whenever an input is not a real number. Designs give its points as floats, in which a
    category is the index of its label. `decode` turns such points into a table with labels and
    integers, and `encode` turns a table back.

    Parameters
    ----------
    inputs : mapping from names to inputs, or a sequence of inputs
        Each is a `Real`, an `Integer`, a `Discrete` or a `Categorical`. A pair (lower, upper)
        stands for a `Real`, and a list of text for a `Categorical`.
    constraints : str, callable, scipy.optimize.LinearConstraint, or a list of them, default=()
        The conditions that a point must meet, as in `Constrained`. Text may also compare a category
        with a label, as in ``'material != "ti" or plies <= 6'``. A callable is given points as
        floats, and only ever values that the inputs allow.
    A, b : array_like of shapes (k, d) and (k,), default=None
        Further linear constraints, ``A @ x <= b``. With None, there are none.

    Attributes
    ----------
    inputs : tuple of Real, Integer, Discrete and Categorical
        The inputs, in order.
    names : tuple of str, or None
        The inputs' names, if they have any.
    levels, categories : tuple
        For each input, its allowed values and its labels, or None where it has none.
    size : float
        The number of points, which is infinite if a real input is free to vary. If constraints
        leave over about 260,000 points, it is the number before the constraints.

    Examples
    --------
    >>> import emulant as em
    >>> inputs = {"depth": (0, 10), "plies": em.Integer(2, 12), "material": ["steel", "alu"]}
    >>> region = em.Mixed(inputs, "depth + plies <= 15")
    >>> X = region.encode({"depth": [1.5, 9.0], "plies": [4, 12], "material": ["alu", "steel"]})
    >>> X.tolist(), region.contains(X).tolist()
    ([[1.5, 4.0, 1.0], [9.0, 12.0, 0.0]], [True, False])
    >>> region.decode(X[0])
    {'depth': 1.5, 'plies': 4, 'material': 'alu'}
    """

    _sampler = LevelSampler

    def __init__(
        self,
        inputs: Mapping[Any, Any] | Sequence[Any],
        constraints: str | Callable[[Array], Any] | Sequence[Any] | Any = (),
        *,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
    ) -> None:
        self._set_up(inputs, constraints, A, b)
        if self.has_constraints:
            self._spread(1)  # refuses an empty region

    def _set_up(self, inputs: Any, constraints: Any, A: Any = None, b: Any = None) -> None:
        if not isinstance(inputs, Mapping | list | tuple) or not inputs:
            raise InputError(
                "Mixed needs a mapping from names to inputs, such as "
                f"{{'depth': (0, 10), 'plies': Integer(2, 12)}}, not {inputs!r}"
            )
        is_named = isinstance(inputs, Mapping)
        items = inputs.items() if isinstance(inputs, Mapping) else enumerate(inputs)
        self.inputs = tuple(as_input_kind(f"the input {key!r}", value) for key, value in items)
        low, high = np.array([own.bounds for own in self.inputs]).T
        logs = [own.log for own in self.inputs]
        self.box = Box._around(low, high, None, logs, as_labels(inputs) if is_named else None)
        self.names = self.box.names
        self._cut(constraints, A, b)
        for constraint in self._linear:
            constraint.admit_levels_on_boundary()
        self.has_constraints = bool(self._sources)
        self.is_discrete = all(math.isfinite(own.count) for own in self._free_inputs)

    @property
    def _free_inputs(self) -> list[Input]:
        return [own for k, own in enumerate(self.inputs) if k not in self._pivots]

    @cached_property
    def levels(self) -> tuple[Array | None, ...]:
        """For each input its allowed values, or None for a real or a very long integer range."""
        return tuple(own.levels for own in self.inputs)

    @cached_property
    def categories(self) -> Categories:
        """For each input its labels, or None if it is not categorical."""
        return tuple(own.labels if isinstance(own, Categorical) else None for own in self.inputs)

    @cached_property
    def _is_stepped(self) -> Mask:
        return np.array([isinstance(own, Stepped) for own in self.inputs])

    @cached_property
    def size(self) -> float:  # type: ignore[override]
        """The number of points, which may be infinite."""
        if not self.is_discrete:
            return math.inf
        if self.has_constraints and self._listed is not None:
            return len(self._listed)
        return math.prod(own.count for own in self._free_inputs)

    @property
    def _is_counted(self) -> bool:
        """Whether `size` is exact."""
        return not (self.is_discrete and self.has_constraints) or self._listed is not None

    def _part(self, order: Sequence[int]) -> "Mixed":
        """Return the region of some of the inputs, in this order. Constraints are dropped."""
        inputs = [self.inputs[k] for k in order]
        if self._labels is None:
            return Mixed(inputs)
        return Mixed(dict(zip((self._labels[k] for k in order), inputs, strict=True)))

    def _with(self, inputs: Sequence[Input], constraints: Sequence[Any] = ()) -> "Mixed":
        """Return a region with these names, and other inputs and constraints. It is not sampled."""
        labels = self._labels
        named = dict(zip(labels, inputs, strict=True)) if labels else inputs
        return Mixed._unsampled(named, constraints)

    @property
    def unconstrained(self) -> "Mixed":
        """The same inputs without the constraints."""
        return self._with(self.inputs)

    def _reordered(self, order: list[int]) -> Any:
        return super()._reordered(order) if self.has_constraints else self._part(order)

    def _at(self, shares: Array) -> Array:
        columns = zip(self.inputs, np.ascontiguousarray(shares.T), strict=True)
        return np.ascontiguousarray(np.array([own._at(u) for own, u in columns]).T)

    def _cells(self, X: Array) -> tuple[Array, Array]:
        cells = np.array([own._cell(x) for own, x in zip(self.inputs, X.T, strict=True)])
        return cells[:, 0].T, cells[:, 1].T

    def _on_levels(self, X: Array) -> Array:
        """Return the points with each input that has levels at its nearest one."""
        nearest = np.rint(X).clip(*self.box.bounds.T) + 0.0  # the sum turns -0.0 into 0.0
        for k, own in enumerate(self.inputs):
            if isinstance(own, Stepped) and type(own) not in (Integer, Categorical):
                nearest[..., k] = own._nearest(X[..., k])
        return np.where(self._is_stepped, nearest, X)

    def _nearest(self, X: Array) -> Array:
        return self._on_levels(super()._nearest(X))

    def _from_unit(self, U: Array) -> Array:
        return self._on_levels(self.box._from_unit(U))

    def _contains(self, X: Array) -> Mask:
        nearest = self._on_levels(X)
        # A sliver of a box is no measure for an input that has one value.
        scale = np.maximum(self.box._stretch(nearest), np.abs(nearest))
        tolerance = np.minimum(TOLERANCE * scale, np.maximum(_WIDEST_TOLERANCE, np.spacing(scale)))
        is_on_levels = np.all(np.abs(X - nearest) <= np.abs(tolerance), axis=1)
        return is_on_levels & super()._contains(nearest)

    def _list(self, most: int) -> Array | None:
        """Return all the points of a finite region, unless that takes room for over `most`."""
        rows = [np.column_stack([own.A, own.b + own.rounding]) for own in self._linear]
        if self._equalities is not None:
            plane = self._equalities.residuals
            rows += [
                np.column_stack([s * plane.A, s * plane.b + 2 * plane.rounding]) for s in (1, -1)
            ]
        table = np.vstack([np.empty((0, self.d + 1)), *rows])
        points = combinations(self.inputs, table[:, :-1], table[:, -1], most)
        if points is not None and len(points) and self.has_constraints:
            points = distinct_rows(self._settled(points))
            points = points[self._meets(points)]
        if points is not None and len(points) == 0:
            raise InputError(f"{EMPTY}: no combination of the levels meets the constraints")
        return points

    @cached_property
    def _listed(self) -> Array | None:
        """All the points, if the region is finite and they are not too many."""
        return self._list(_MOST_LISTED) if self.is_discrete else None

    def _draw(self, m: int) -> Array:
        if not self.is_discrete:
            return super()._draw(m) if self.has_constraints else self._at(sobol_points(m, self.d))
        if self.has_constraints:
            listed = self._listed
        else:
            listed = self._list(4 * m) if self.size <= 4 * m else None
        if listed is not None:
            order = np.random.default_rng(0).permutation(len(listed))
            return listed[order[:m]]
        if self.has_constraints:
            # Walks are slow, and more of them would seldom find many more points.
            return distinct_rows(super()._draw(m))
        draws = m
        while len(points := distinct_rows(self._at(sobol_points(draws, self.d)))) < m:
            if (draws := 2 * draws) > _MOST_OVERDRAWING * m:
                break
        return points[:m]

    def _spread(self, m: int) -> Array:
        return super()._spread(m) if self.has_constraints else self._draw(m)

    def _random(self, m: int, rng: np.random.Generator) -> Array:
        if not self.has_constraints:
            return self._at(rng.random((m, self.d)))
        return super()._random(m, rng) if self._listed is None else rng.choice(self._listed, m)

    def _repair(self, inside: Array, target: Array) -> Array:
        if not self.has_constraints:
            return self._from_unit(target.clip(0.0, 1.0))
        X = np.empty(target.shape)
        rows = np.arange(len(X))
        for halvings in range(_HALVINGS + 1):
            shorter = inside[rows] + (target[rows] - inside[rows]) / 2**halvings
            trial = self._from_unit(np.where(self._is_categorical, target[rows], shorter))
            trial = np.where(self._is_stepped, self._settled(trial), trial)
            U = slide(self, self.box._to_unit(trial), MARGIN)
            allowed = self._allows(U)
            X[rows[allowed]] = self._from_unit(U[allowed])
            rows = rows[~allowed]
            if rows.size == 0:
                return X
        X[rows] = self._from_unit(self._toward(inside[rows], target[rows]))
        return X

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embedded(self.sample))

    def _snap(self, X: Array) -> Array:
        X = self._nearest(X)
        if self.has_constraints and (is_outside := ~self._contains(X)).any():
            nearest = self.sample[self._tree.query(self._embedded(X[is_outside]))[1]]
            to_unit = self.box._to_unit
            X[is_outside] = self._repair(to_unit(nearest), to_unit(X[is_outside]))
        return X

    def __repr__(self) -> str:
        inputs = (
            dict(zip(self._labels, self.inputs, strict=True)) if self._labels else [*self.inputs]
        )
        texts = [repr(own.text) if isinstance(own, Expression) else "..." for own in self._sources]
        return f"Mixed({inputs}" + (f", [{', '.join(texts)}])" if texts else ")")


def has_levels(region: Region) -> TypeGuard[Mixed]:
    """Return whether a region is `Mixed` with levels, which a descent cannot change."""
    return isinstance(region, Mixed) and bool(region._is_stepped.any())
