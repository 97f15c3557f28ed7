"""Correlations over categorical inputs, whose levels have distances in place of coordinates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from emulant._core.correlation.kernel import Kernel
from emulant._core.numerics.links import Link
from emulant._core.runtime.layout import FamilyCode
from emulant._typing import Array
from emulant._validation import as_count, as_number, as_numbers
from emulant.correlations.base import Correlation, Factors, LevelLayout, Term
from emulant.correlations.names import as_correlation
from emulant.correlations.packing import Values, pack
from emulant.correlations.space import Kind, Prior, Rule, Rules, SearchSpace, Variable
from emulant.errors import InputError
from emulant.regions.tables import Categories

# A search's steps cost the cube of the number of coordinates, and a level needs runs of its own.
MOST_LEVELS = 100
# These are correlations along a line only, and levels need not lie on one.
_ALONG_A_LINE = (
    FamilyCode.LINEAR,
    FamilyCode.SIGNED_LINEAR,
    FamilyCode.CUBIC,
    FamilyCode.CUBIC_SPLINE,
)
# Levels lie about 1 apart, since theta sets the scale.
_COORDINATE_BOUNDS = (-4.0, 4.0)
_COORDINATE_STARTS = (-0.5, 0.0, 0.5)
_COORDINATE_PRIOR = Prior(below=0.5, above=0.5)
# The logarithm of `within`. At the top the coordinates no longer matter, and at the bottom it is
# lost in the jitter.
_WITHIN_BOUNDS = (-25.0, 3.0)
_WITHIN_STARTS = (-6.0, -4.0, -2.0)
_WITHIN_PRIOR = Prior(center=-4.0, below=6.0, above=2.0)


@dataclass(frozen=True)
class Levels:
    r"""How far apart the levels of one categorical input lie.

    Two different levels a and b are at the distance h, where

    .. math:: h^2 = \|z_{g(a)} - z_{g(b)}\|^2 + w + r_a + r_b.

    With no coordinates z, the levels are *exchangeable*: any two are 1 apart. With coordinates for
    each level they are *latent*, and with coordinates for each group g they are *grouped*.

    Parameters
    ----------
    count : int
        The number of levels, at most 100.
    coordinates : array_like of shape (levels or groups, q), optional
        z. An entry that is None is estimated. Give two rows in full, since the distances do not
        change when all are moved or turned, and theta sets their scale.
    groups : sequence of int, optional
        The row of `coordinates` for each level. By default each level has its own.
    within : float, optional
        w, the squared distance between levels with the same coordinates. None is estimated.
    remoteness : sequence of float, optional
        r, which is 0 by default. A model sets it for a level that no run has.

    References
    ----------
    Roustant et al. (2020), SIAM/ASA Journal on Uncertainty Quantification 8, for groups; Zhang,
    Tao, Chen and Apley (2020), Technometrics 62, for latent coordinates.

    Examples
    --------
    >>> Levels(3, [[0], [1], [0.25]], within=0).distances()[0]
    array([0.  , 1.  , 0.25])
    """

    count: int
    coordinates: Any = None
    groups: Any = None
    within: float | None = None
    remoteness: Any = None

    def __post_init__(self) -> None:
        # Tuples of plain numbers can be compared, hashed and stored.
        checked: dict[str, Any] = {"count": as_count("count", self.count)}
        if self.count > MOST_LEVELS:
            raise InputError(f"a category may have at most {MOST_LEVELS} levels, not {self.count}")
        if self.coordinates is not None:
            checked["coordinates"] = _coordinates(self.coordinates)
            checked["groups"] = _groups(self.groups, self.count, len(checked["coordinates"]))
        elif self.groups is not None or self.within is not None:
            raise InputError("groups and within need coordinates, with None for those to estimate")
        if self.within is not None:
            checked["within"] = as_number("within", self.within)
        if self.remoteness is not None:
            remoteness = as_numbers("remoteness", self.remoteness)
            if remoteness.shape != (self.count,) or remoteness.min() < 0:
                raise InputError(f"remoteness must be {self.count} numbers that are not negative")
            checked["remoteness"] = tuple(remoteness.tolist())
        vars(self).update(checked)

    @property
    def kind(self) -> str:
        """One of "exchangeable", "grouped" and "latent"."""
        if self.coordinates is None:
            return "exchangeable"
        return "latent" if self.groups is None else "grouped"

    def positions(self) -> Array:
        """Return the coordinates of each level, of shape (count, q), with NaN where not given."""
        if self.coordinates is None:
            return np.empty((self.count, 0))
        return np.array(self.coordinates, dtype=float)[list(self.groups or range(self.count))]

    def _own_squares(self) -> Array:
        """Return what each level adds to its squared distance from any other."""
        within = 1.0 if self.coordinates is None else self.within
        return np.full(self.count, within, dtype=float) / 2 + (self.remoteness or 0.0)

    def distances(self) -> Array:
        """Return the matrix of distances between the levels."""
        own = self._own_squares()
        squares = ((self.positions()[:, None] - self.positions()) ** 2).sum(axis=2)
        return np.sqrt(squares + (own[:, None] + own) * (1 - np.eye(self.count)))

    def _embedding(self) -> Array:
        """Return a point for each level, such that the points have the levels' distances."""
        return np.hstack([self.positions(), np.diag(np.sqrt(self._own_squares()))])

    def _layout(self, k: int) -> LevelLayout:
        groups = self.groups or tuple(range(self.count))
        dimensions = len(self.coordinates[0]) if self.coordinates else 0
        return LevelLayout(k, groups, dimensions, self.remoteness or (0.0,) * self.count)

    def _values(self, k: int) -> Values:
        if self.coordinates is None:
            return {}
        return {
            f"coordinates[{k}]": np.array(self.coordinates, dtype=float).ravel(),
            f"within[{k}]": np.array([self.within], dtype=float),
        }

    def _with_values(self, values: Values, k: int) -> Self:
        if self.coordinates is None:
            return self
        coordinates = values[f"coordinates[{k}]"].reshape(len(self.coordinates), -1)
        return replace(self, coordinates=coordinates, within=values[f"within[{k}]"].item())

    def _declare(self, space: SearchSpace, k: int) -> Rules:
        if self.coordinates is None:
            return {}
        of_coordinates = [
            _free_coordinate(space, f"coordinate {c} of level group {row}", k)
            if value is None
            else Rule.fixed(value)
            for row, values in enumerate(self.coordinates)
            for c, value in enumerate(values)
        ]
        within = _free_within(space, k) if self.within is None else Rule.fixed(self.within)
        return {f"coordinates[{k}]": of_coordinates, f"within[{k}]": [within]}


def _coordinates(value: Any) -> tuple[tuple[float | None, ...], ...]:
    array = as_numbers("coordinates", value, missing=True)
    if array.ndim != 2 or array.size == 0:
        raise InputError(f"coordinates must have a row for each level or group, not {value!r}")
    return tuple(tuple(None if math.isnan(z) else z for z in row) for row in array.tolist())


def _groups(value: Any, count: int, rows: int) -> tuple[int, ...] | None:
    if value is None:
        if rows != count:
            raise InputError(f"coordinates has {rows} rows, for {count} levels; give groups")
        return None
    groups = as_numbers("groups", value)
    if groups.shape != (count,) or set(groups.tolist()) != set(range(rows)):
        raise InputError(
            f"groups must give each of {count} levels one of the {rows} rows of coordinates, and "
            f"use them all, not {value!r}"
        )
    return tuple(map(int, groups))


def _free_coordinate(space: SearchSpace, name: str, k: int) -> Rule:
    variable = Variable(
        name, Kind.LEVELS, *_COORDINATE_BOUNDS, k, _COORDINATE_STARTS, _COORDINATE_PRIOR
    )
    return Rule(Link.COORDINATE, space.add(variable))


def _free_within(space: SearchSpace, k: int) -> Rule:
    variable = Variable("within", Kind.LEVELS, *_WITHIN_BOUNDS, k, _WITHIN_STARTS, _WITHIN_PRIOR)
    return Rule(Link.LOGARITHM, space.add(variable))


def _as_levels(value: Any) -> Levels | None:
    if value is None or isinstance(value, Levels):
        return value
    return Levels(**value) if isinstance(value, Mapping) else Levels(value)


class WithLevels(Correlation):
    """A correlation in which some inputs are categorical.

    Such an input holds the index of a level. The family takes the distance between two levels in
    place of the difference of their indices, and so keeps one theta for each input. A model that
    is fitted to categories builds this itself, and gives it as ``correlation_``.

    Parameters
    ----------
    correlation : Correlation or str
        The family: Gaussian, exponential, power-exponential, Matern, or a sum of those. Its
        attributes, such as `theta`, can be read from this object too.
    levels : sequence of Levels, int or None
        For each input its `Levels`, or their number if they are exchangeable, or None if it is not
        categorical.

    Examples
    --------
    >>> from emulant import Gaussian
    >>> WithLevels(Gaussian(1.0), [None, 3])([[0.5, 0]], [[0.5, 1], [0.5, 2]]).round(3)
    array([[0.368, 0.368]])
    """

    def __init__(
        self, correlation: Correlation | str, levels: Sequence[Levels | int | None]
    ) -> None:
        self.correlation = as_correlation(correlation)._without_levels()
        if not isinstance(levels, list | tuple) or all(own is None for own in levels):
            raise InputError(f"levels must list the levels of each input or None, not {levels!r}")
        self.levels = tuple(map(_as_levels, levels))
        for term in self.correlation._terms(len(levels)):
            if term.family in _ALONG_A_LINE and not self._categorical.keys().isdisjoint(
                term.inputs
            ):
                raise InputError(
                    f"{self.correlation!r} is not a correlation between the levels of a category; "
                    "use a Gaussian, exponential or Matern family"
                )

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "correlation" not in vars(self):
            raise AttributeError(name)
        return getattr(self.correlation, name)

    @property
    def differentiable(self) -> bool:
        """Whether the process has derivatives in the inputs that are not categorical."""
        return self.correlation.differentiable

    @property
    def _categorical(self) -> dict[int, Levels]:
        return {k: own for k, own in enumerate(self.levels) if own is not None}

    @property
    def _categories(self) -> Categories:
        return tuple(None if own is None else tuple(range(own.count)) for own in self.levels)

    def _without_levels(self) -> Correlation:
        return self.correlation

    def _for_family(self, family: Correlation) -> Correlation:
        return family if family._categorical else WithLevels(family, self.levels)

    def _changing(self, k: int, levels: Levels) -> Self:
        """Return the same correlation with other levels for input k."""
        return self._replace(levels=(*self.levels[:k], levels, *self.levels[k + 1 :]))

    def _terms(self, d: int) -> list[Term]:
        layouts = tuple(own._layout(k) for k, own in self._categorical.items())
        return [replace(term, levels=layouts) for term in self.correlation._terms(d)]

    def _level_values(self) -> Values:
        each = [own._values(k) for k, own in self._categorical.items()]
        return {name: values for own in each for name, values in own.items()}

    def _values(self, d: int) -> Values:
        if d != len(self.levels):
            raise InputError(f"levels has {len(self.levels)} entries, but there are {d} inputs")
        return self.correlation._values(d) | self._level_values()

    def _owners(self, d: int) -> dict[str, list[int | None]]:
        owners = self.correlation._owners(d)
        for k, own in self._categorical.items():
            owners |= {name: [k] * len(values) for name, values in own._values(k).items()}
        return owners

    def _with_values(self, values: Values, d: int) -> Self:
        levels = tuple(own and own._with_values(values, k) for k, own in enumerate(self.levels))
        return self._replace(correlation=self.correlation._with_values(values, d), levels=levels)

    def _user_slopes(self, slopes: Values, d: int) -> Values:
        of_levels = {name: slopes[name] for name in self._level_values()}
        return self.correlation._user_slopes(slopes, d) | of_levels

    def _declare(self, space: SearchSpace, spans: Array, inputs: Sequence[int], n: int) -> Rules:
        rules = self.correlation._declare(space, spans, inputs, n)
        for k, own in self._categorical.items():
            rules |= own._declare(space, k)
        return rules

    def _stretched(self, factors: Array) -> Self:
        factors = np.where([own is None for own in self.levels], factors, 1.0)
        return self._replace(correlation=self.correlation._stretched(factors))

    def _factors(self, d: int) -> list[Factors]:
        terms = self.correlation._factors(d)
        for term in terms:
            for k in term.kernels.keys() & self._categorical.keys():
                plain = term.kernels[k]
                levels = self._categorical[k]
                spec = replace(plain.specs[0], levels=(levels._layout(0),))
                values = {"family": plain.values} | levels._values(0)
                term.kernels[k] = Kernel([spec], pack(values), 1)
        return terms

    def _reach(self, d: int) -> Array:
        return self.correlation._reach(d)

    def _title(self) -> str:
        return self.correlation._title()

    def _arguments(self) -> dict[str, Any]:
        levels = [own and asdict(own) for own in self.levels]
        return {"correlation": self.correlation, "levels": levels}

    def __repr__(self) -> str:
        return f"WithLevels({self.correlation!r}, {list(self.levels)!r})"


def over_categories(correlation: Correlation, categories: Categories) -> Correlation:
    """Return a correlation that suits these labels of each input, or None if it has none.

    A plain family gets exchangeable levels. One that has levels already must have as many.
    """
    counts = {k: len(labels) for k, labels in enumerate(categories) if labels is not None}
    own = {k: levels.count for k, levels in correlation._categorical.items()}
    if own == counts:
        return correlation
    if own:
        raise InputError(
            f"the correlation has these numbers of levels by column, {own}, but the inputs have "
            f"{counts or 'no categories'}; give a Mixed region that matches it"
        )
    return WithLevels(correlation, [counts.get(k) for k in range(len(categories))])
