"""How points are weighted in an average over a region."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from emulant import _tables
from emulant._core.runtime.layout import DENSITY_TABLE
from emulant._typing import Array
from emulant._validation import as_input, as_numbers, column_label, listing
from emulant.errors import InputError
from emulant.regions.base import Region, sobol_points
from emulant.regions.box import Box
from emulant.regions.discrete import Grid
from emulant.regions.distributions import (
    draws,
    is_discrete,
    is_distribution,
    quantile_function,
    quantile_rule,
    quantiles,
    require_frozen,
    share_between,
)
from emulant.regions.frames import by_position
from emulant.regions.inputs import Stepped, along
from emulant.regions.mixed import Mixed
from emulant.regions.tables import indices_of
from emulant.transforms import LogCurve

_INTERVALS, _TERMS = DENSITY_TABLE
_NEGLIGIBLE = 1e-13
# A Gauss rule of this size averages a correlation whose length is a hundredth of the range.
_WARPED_INTERVALS = 40
_WARPED_NODES = 6
# A share of a weight is worth a warning above this. A sample of this size measures it to 0.005.
MUCH = 0.05
SHARE_POINTS = 2048


@dataclass(frozen=True)
class Sample:
    """Points, with weights that add up to 1."""

    points: Array
    weights: Array


@functools.cache
def tanh_sinh(level: int) -> tuple[Array, Array]:
    """Return the rule of step 2^-level on a unit interval (Takahasi and Mori 1974).

    Nodes are measured from the nearer end, and are negative if that is the far one.
    """
    t = np.arange(-3 * 2**level, 3 * 2**level + 1) / 2**level
    distance = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(t))))
    return np.where(t > 0, -distance, distance), (
        np.pi * np.cosh(t) * distance * (1 - distance) / 2**level
    )


@functools.cache
def _legendre() -> tuple[Array, Array]:
    """Return a composite Gauss-Legendre rule on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(_TERMS)
    places = (np.arange(_INTERVALS)[:, None] + (nodes + 1) / 2).ravel() / _INTERVALS
    return places, np.tile(weights / (2 * _INTERVALS), _INTERVALS)


@dataclass(frozen=True)
class Axis:
    """The distribution of one input. The core reads all but `rule`, as `Axis` in layout.pxd."""

    lower: float
    upper: float
    log: bool
    discrete: bool
    density: Array | None
    rule: Sample  # averages a smooth function of the input
    nodes: Array = field(default_factory=lambda: tanh_sinh(3)[0])
    weights: Array = field(default_factory=lambda: tanh_sinh(3)[1])

    def at_level(self, level: int) -> "Axis":
        """Return the axis with a tanh-sinh rule of step 2^-level."""
        nodes, weights = tanh_sinh(level)
        return self if self.discrete else replace(self, nodes=nodes, weights=weights)

    def quantiles(self, u: Array) -> Array:
        """Return the values below which these shares of the weight lie."""
        if self.discrete:
            at = np.searchsorted(np.cumsum(self.weights), u, side="right")
            return self.nodes[np.minimum(at, len(self.nodes) - 1)]
        if self.density is None:
            return along(self.lower, self.upper, self.log, u)
        shares = np.append(0.0, self.rule.weights.reshape(_INTERVALS, -1).sum(axis=1).cumsum())
        places = np.interp(u, shares, np.linspace(0, 1, _INTERVALS + 1))
        return along(self.lower, self.upper, self.log, places)


def _weigh(function: Any, points: Array, what: str) -> Array:
    """Return a user's weight or density at each point."""
    require_frozen(what, function)
    function = getattr(function, "pdf", function)
    if not callable(function):
        raise InputError(f"{what} must be None, a function or a continuous distribution")
    values = as_numbers(what, function(points.copy()))
    if values.shape not in ((), points.shape[:1]) or (values < 0).any():
        raise InputError(f"{what} must give one non-negative number for each point")
    return np.broadcast_to(values, len(points))


def _normalized(weights: Array, what: str) -> Array:
    if not weights.sum() > 0:
        raise InputError(f"{what} is zero all over the region")
    return weights / weights.sum()


@functools.lru_cache(maxsize=256)
def even_axis(lower: float, upper: float, log: bool) -> Axis:
    """Return the axis of an input that is uniform, or whose logarithm is."""
    u, masses = _legendre()
    return Axis(lower, upper, log, False, None, Sample(along(lower, upper, log, u), masses))


def _continuous_axis(lower: float, upper: float, log: bool, weight: Any, what: str) -> Axis:
    u, masses = _legendre()
    if weight is None:
        return even_axis(lower, upper, log)

    def density(u: Array) -> Array:
        x = along(lower, upper, log, u)
        return _weigh(weight, x, what) * (x if log else 1.0)

    require_frozen(what, weight)
    # The table must not be spent on stretches that have no weight.
    if quantile := quantile_function(weight):
        start, stop = quantile(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
        if max(lower, start) < min(upper, stop):
            lower, upper = max(lower, float(start)), min(upper, float(stop))
    for _ in range(4):
        used = np.flatnonzero(_normalized(density(u), what) > _NEGLIGIBLE / len(u))
        lower, upper = along(lower, upper, log, np.r_[0.0, u, 1.0][[used[0], used[-1] + 2]])
    values, places = density(u) * masses, _tables.nodes(0, _INTERVALS, _TERMS) / _INTERVALS
    table = _tables.interpolate(density(places.ravel()).reshape(places.shape) / values.sum())
    rule = Sample(along(lower, upper, log, u), _normalized(values, what))
    if quantile and hasattr(weight, "cdf"):
        start, stop = weight.cdf(np.array([lower, upper]))
        length = np.log(upper / lower) if log else upper - lower
        # A density with a pole or a long tail defeats the table. Its quantiles do not.
        if stop - start > 1e-6 and abs(values.sum() * length / (stop - start) - 1) > 1e-6:
            levels, masses = quantile_rule(weight, lower, upper)
            return Axis(lower, upper, False, True, None, Sample(levels, masses), levels, masses)
    return Axis(lower, upper, log, False, table, rule)


def _discrete_axis(levels: Array, bounds: Array, masses: Array, what: str) -> Axis:
    rule = Sample(levels, _normalized(masses, what))
    return Axis(bounds[0], bounds[1], False, True, None, rule, levels, rule.weights)


def point_axis(value: float) -> Axis:
    """Return the axis of an input that is held at one value."""
    return _discrete_axis(np.array([value]), np.array([value, value + 1.0]), np.ones(1), "")


def warped_axis(axis: Axis, curve: LogCurve | None) -> Axis:
    """Return the axis of an increasing function of an input."""
    if curve is None:
        return axis
    if axis.discrete or axis.density is not None:
        return rule_axis(curve(axis.rule.points), axis.rule.weights)
    lower, upper = curve(np.array([axis.lower, axis.upper])).tolist()
    if axis.log and curve.is_logarithm:
        return even_axis(lower, upper, False)
    # The nodes are even in the warped input, since that is where the correlation is smooth.
    nodes, weights = np.polynomial.legendre.leggauss(_WARPED_NODES)
    places = (np.arange(_WARPED_INTERVALS)[:, None] + (nodes + 1) / 2).ravel() / _WARPED_INTERVALS
    warped = along(lower, upper, False, places)
    x = curve.inverse(warped)
    masses = np.tile(weights, _WARPED_INTERVALS) / curve.slope(x) / (x if axis.log else 1.0)
    return rule_axis(warped, masses / masses.sum())


def rule_axis(nodes: Array, weights: Array) -> Axis:
    """Return the axis of an input that takes increasing values with these probabilities.

    Its `lower` and `upper` are only an origin and a scale.
    """
    # The core measures coordinates from `lower`, so a far end of a tail would cost them digits.
    median = float(nodes[np.searchsorted(weights.cumsum(), 0.5)])
    upper = median + max(float(np.ptp(nodes)), abs(median), 1.0)
    return Axis(median, upper, False, True, None, Sample(nodes, weights), nodes, weights)


WeightLike: TypeAlias = Any


def _owner(weight: Any) -> Any:
    """Return the distribution, given its `pdf` method. Anything else is returned as it is."""
    owner = getattr(weight, "__self__", None)
    return owner if getattr(weight, "__name__", "") == "pdf" and is_distribution(owner) else weight


def _is_row(entry: Any) -> bool:
    """Return whether an entry of a list is a point of a sample, rather than one input's weight."""
    return hasattr(entry, "__len__") and not isinstance(entry, Mapping)


def has_independent_inputs(region: Region) -> bool:
    """Return whether a region is every combination of its inputs' values."""
    return isinstance(region, Box | Grid | Mixed) and not region.has_constraints


@dataclass(frozen=True)
class LevelWeights:
    """A weight for each of some levels of an input, and zero for the rest."""

    levels: Array
    weights: Array

    def __call__(self, x: Array) -> Array:
        """Return the weight at each x."""
        return np.where(x[:, None] == self.levels, self.weights, 0.0).sum(axis=1)

    def normalized(self, what: str) -> "LevelWeights":
        """Return the levels in increasing order, with weights that add up to 1."""
        order = np.argsort(self.levels)
        return LevelWeights(self.levels[order], _normalized(self.weights[order], what))

    def ppf(self, shares: Array) -> Array:
        """Return the quantiles of normalized weights, as a SciPy distribution would."""
        return rule_axis(self.levels, self.weights).quantiles(shares)


def level_weights(region: Region, k: int, weight: Any, what: str) -> Any:
    """Return one input's weight, with a mapping from levels to weights turned into a function."""
    labels = region.categories[k]
    if hasattr(weight, "items"):
        keys, values = zip(*weight.items(), strict=True) if len(weight) else ((), ())
        levels = (
            as_numbers(what, keys)
            if labels is None
            else indices_of("weight", what, [*keys], labels)
        )
        weights = as_numbers(what, values)
        if region.levels[k] is None or weights.shape != levels.shape or (weights < 0).any():
            raise InputError(f"{what} is a mapping, so it needs levels with non-negative numbers")
        listed = region.levels[k]
        if labels is None and listed is not None and not np.isin(levels, listed).all():
            known = listing(f"{level:g}" for level in listed)
            raise InputError(f"{what} must list some of the input's levels, which are {known}")
        return LevelWeights(levels, weights)
    if labels is not None and weight is not None and not isinstance(weight, LevelWeights):
        raise InputError(f"{what} must map its labels to weights, such as {{{labels[0]!r}: 1.0}}")
    # A discrete distribution weighs levels by its probabilities.
    is_counted = region.levels[k] is not None and is_distribution(weight) and is_discrete(weight)
    return weight.pmf if is_counted else weight


def weights_by_input(region: Region, weight: WeightLike) -> list[Any] | None:
    """Return each input's own weight, or None for a joint weight or a sample of points."""
    each: list[Any] = [None] * region.d
    if hasattr(weight, "items") and not hasattr(weight, "columns"):
        names = region.names or [f"x{k}" for k in range(region.d)]
        for key, own in by_position(weight, region._labels):
            each[as_input(key, names, "a key of weight")] = own
    elif isinstance(weight, list | tuple) and not any(map(_is_row, weight)):
        if len(weight) != region.d:
            raise InputError(f"weight has {len(weight)} entries, for {region.d} inputs")
        each = list(weight)
    elif quantile_function(_owner(weight)) is not None:
        each = [weight] * region.d
    elif region.d == 1 and hasattr(weight, "pdf") and not callable(weight):
        each = [weight]
    elif weight is not None:
        return None
    return [_owner(own) for own in each]


class Measure:
    """A weight on a region.

    `weight` is None; for each input a function, a distribution or None, as a list or by name; a
    function of (m, d) points; or an (m, d) sample of points. On a log scale a weight is a density
    in the input itself, and replaces the even spread in its logarithm.

    Attributes
    ----------
    axes : tuple of Axis, or None
        The inputs' distributions, if they are independent.
    points : ndarray or None
        The sample, if one was given.
    """

    def __init__(self, region: Region, weight: WeightLike = None) -> None:
        self.region, self.points = region.domain, None
        self.joint: Callable[[Array], Any] | None = None
        each = weights_by_input(region, weight)
        self.each: list[Any] = [
            level_weights(self.region, k, own, self._what(k))
            for k, own in enumerate(each or [None] * region.d)
        ]
        self.axes: tuple[Axis, ...] | None = None
        if each is None and (callable(weight) or hasattr(weight, "pdf")):
            self.joint = weight
        elif each is None:
            self.points = region._check("weight, as a sample of points,", weight).copy()
        if self.joint is None and self.points is None and has_independent_inputs(self.region):
            self.axes = tuple(self._axis(k) for k in range(region.d))

    def _what(self, k: int) -> str:
        return f"the weight of {column_label(k, self.region.names)}"

    def _axis(self, k: int) -> Axis:
        box, weight = self.region.box, self.each[k]
        own = self.region.inputs[k] if isinstance(self.region, Mixed) else None
        if (levels := self.region.levels[k]) is not None:
            masses = np.ones(len(levels))
            if weight is not None:
                masses = _weigh(weight, levels, self._what(k))
            elif isinstance(own, Stepped) and own.log:
                masses = own.weights
            return _discrete_axis(levels, box.bounds[k], masses, self._what(k))
        # Each integer of a long range stands for the unit interval around it.
        lower, upper = box.bounds[k] + np.array([-0.5, 0.5]) * self.region._is_stepped[k]
        return _continuous_axis(lower, upper, bool(box.log[k]), weight, self._what(k))

    @property
    def is_even(self) -> bool:
        """Whether all points weigh the same."""
        return self.joint is None and all(weight is None for weight in self.each)

    def share_cut_off(self) -> float:
        """Return the probability that the weight's distributions put outside the region."""
        region = self.region
        given = {k: own for k, own in enumerate(self.each) if is_distribution(own)}
        points = draws(self.joint, SHARE_POINTS, region.d)
        if len(given) == region.d and not isinstance(region, Box) and not region.is_discrete:
            shares = sobol_points(SHARE_POINTS, region.d)
            points = np.column_stack(
                [quantiles(own, shares[:, k], self._what(k)) for k, own in given.items()]
            )
        if points is not None:
            return 1 - float(
                (region.box if region.is_discrete else region)._contains(points).mean()
            )
        kept = [share_between(own, *region.box.bounds[k]) for k, own in given.items()]
        return 1 - float(np.prod(kept))

    def weigh(self, X: Array) -> Array:
        """Return the user's weight at each point."""
        weights = np.ones(len(X)) if self.joint is None else _weigh(self.joint, X, "weight")
        for k, weight in enumerate(self.each):
            if weight is not None:
                weights = weights * _weigh(weight, X[:, k], self._what(k))
        return weights

    def sample(self, m: int) -> Sample:
        """Return up to m points that stand for the measure."""
        if self.points is not None:
            order = np.random.default_rng(0).permutation(len(self.points))
            points = self.points[np.sort(order[:m])]
        elif self.axes is not None and (self.region.size > m or self.region._is_long.any()):
            shares = sobol_points(m, self.region.d).T
            points = np.column_stack(
                [a.quantiles(u) for a, u in zip(self.axes, shares, strict=True)]
            )
            points = np.where(self.region._is_long, np.rint(points), points)
        elif self.axes is not None and isinstance(self.region, Mixed):
            points = self.region._spread(m)
            places = map(np.searchsorted, (axis.nodes for axis in self.axes), points.T)
            masses = [axis.weights[own] for axis, own in zip(self.axes, places, strict=True)]
            return Sample(points, _normalized(np.prod(masses, axis=0), "weight"))
        else:
            points = self.region._spread(m)
            weighted = np.array([self.joint is not None or w is not None for w in self.each])
            logs = weighted & self.region.box.log & ~self.region._is_stepped
            logs &= not self.region.is_discrete
            weights = self.weigh(points) * points[:, logs].prod(axis=1)
            return Sample(points, _normalized(weights, "weight"))
        return Sample(points, np.full(len(points), 1 / len(points)))
