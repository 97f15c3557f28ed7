"""The distribution of one input, as the rules and tables by which the core averages over it."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emulant import _tables
from emulant._core.runtime.layout import DENSITY_TABLE
from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.regions.distributions import (
    quantile_function,
    quantile_rule,
    require_frozen,
)
from emulant.regions.inputs import along
from emulant.transforms import LogCurve

_INTERVALS, _TERMS = DENSITY_TABLE
_NEGLIGIBLE = 1e-13
# A Gauss rule of this size averages a correlation whose length is a hundredth of the range.
_WARPED_INTERVALS = 40
_WARPED_NODES = 6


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


def weigh_points(function: Any, points: Array, what: str) -> Array:
    """Return a user's weight or density at each point."""
    require_frozen(what, function)
    function = getattr(function, "pdf", function)
    if not callable(function):
        raise InputError(f"{what} must be None, a function or a continuous distribution")
    values = as_numbers(what, function(points.copy()))
    if values.shape not in ((), points.shape[:1]) or (values < 0).any():
        raise InputError(f"{what} must give one non-negative number for each point")
    return np.broadcast_to(values, len(points))


def normalized(weights: Array, what: str) -> Array:
    """Return weights that add up to 1."""
    if not weights.sum() > 0:
        raise InputError(f"{what} is zero all over the region")
    return weights / weights.sum()


@functools.lru_cache(maxsize=256)
def even_axis(lower: float, upper: float, log: bool) -> Axis:
    """Return the axis of an input that is uniform, or whose logarithm is."""
    u, masses = _legendre()
    return Axis(lower, upper, log, False, None, Sample(along(lower, upper, log, u), masses))


def continuous_axis(lower: float, upper: float, log: bool, weight: Any, what: str) -> Axis:
    """Return the axis of a real input, under a density, a distribution or None."""
    u, masses = _legendre()
    if weight is None:
        return even_axis(lower, upper, log)

    def density(u: Array) -> Array:
        x = along(lower, upper, log, u)
        return weigh_points(weight, x, what) * (x if log else 1.0)

    require_frozen(what, weight)
    # The table must not be spent on stretches that have no weight.
    if quantile := quantile_function(weight):
        start, stop = quantile(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE]))
        if max(lower, start) < min(upper, stop):
            lower = max(lower, float(start))
            upper = min(upper, float(stop))
    for _ in range(4):
        used = np.flatnonzero(normalized(density(u), what) > _NEGLIGIBLE / len(u))
        lower, upper = along(lower, upper, log, np.r_[0.0, u, 1.0][[used[0], used[-1] + 2]])
    values = density(u) * masses
    places = _tables.nodes(0, _INTERVALS, _TERMS) / _INTERVALS
    table = _tables.interpolate(density(places.ravel()).reshape(places.shape) / values.sum())
    rule = Sample(along(lower, upper, log, u), normalized(values, what))
    if quantile and hasattr(weight, "cdf"):
        start, stop = weight.cdf(np.array([lower, upper]))
        length = np.log(upper / lower) if log else upper - lower
        # A density with a pole or a long tail defeats the table. Its quantiles do not.
        if stop - start > 1e-6 and abs(values.sum() * length / (stop - start) - 1) > 1e-6:
            levels, masses = quantile_rule(weight, lower, upper)
            return Axis(lower, upper, False, True, None, Sample(levels, masses), levels, masses)
    return Axis(lower, upper, log, False, table, rule)


def discrete_axis(levels: Array, bounds: Array, masses: Array, what: str) -> Axis:
    """Return the axis of an input whose levels have these weights."""
    rule = Sample(levels, normalized(masses, what))
    return Axis(bounds[0], bounds[1], False, True, None, rule, levels, rule.weights)


def point_axis(value: float) -> Axis:
    """Return the axis of an input that is held at one value."""
    return discrete_axis(np.array([value]), np.array([value, value + 1.0]), np.ones(1), "")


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
