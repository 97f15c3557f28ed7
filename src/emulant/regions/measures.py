"""How points are weighted in an average over a region."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant._typing import Array
from emulant._validation import as_input, as_numbers, column_label, listing
from emulant.errors import InputError
from emulant.regions.axes import (
    Axis,
    Sample,
    continuous_axis,
    discrete_axis,
    normalized,
    rule_axis,
    weigh_points,
)
from emulant.regions.base import Region, sobol_points
from emulant.regions.box import Box
from emulant.regions.discrete import Grid
from emulant.regions.distributions import (
    draws,
    is_discrete,
    is_distribution,
    quantile_function,
    quantiles,
    share_between,
)
from emulant.regions.frames import by_position
from emulant.regions.inputs import Stepped
from emulant.regions.mixed import Mixed
from emulant.regions.tables import indices_of

# A share of a weight is worth a warning above this. A sample of this size measures it to 0.005.
MUCH = 0.05
SHARE_POINTS = 2048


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
        return LevelWeights(self.levels[order], normalized(self.weights[order], what))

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
        names = region._names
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
        self.region = region.domain
        self.points: Array | None = None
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
        box = self.region.box
        weight = self.each[k]
        own = self.region.inputs[k] if isinstance(self.region, Mixed) else None
        if (levels := self.region.levels[k]) is not None:
            masses = np.ones(len(levels))
            if weight is not None:
                masses = weigh_points(weight, levels, self._what(k))
            elif isinstance(own, Stepped) and own.log:
                masses = own.weights
            return discrete_axis(levels, box.bounds[k], masses, self._what(k))
        # Each integer of a long range stands for the unit interval around it.
        lower, upper = box.bounds[k] + np.array([-0.5, 0.5]) * self.region._is_stepped[k]
        return continuous_axis(lower, upper, bool(box.log[k]), weight, self._what(k))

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
        weights = np.ones(len(X)) if self.joint is None else weigh_points(self.joint, X, "weight")
        for k, weight in enumerate(self.each):
            if weight is not None:
                weights = weights * weigh_points(weight, X[:, k], self._what(k))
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
            return Sample(points, normalized(np.prod(masses, axis=0), "weight"))
        else:
            points = self.region._spread(m)
            weighted = np.array([self.joint is not None or w is not None for w in self.each])
            logs = weighted & self.region.box.log & ~self.region._is_stepped
            logs &= not self.region.is_discrete
            weights = self.weigh(points) * points[:, logs].prod(axis=1)
            return Sample(points, normalized(weights, "weight"))
        return Sample(points, np.full(len(points), 1 / len(points)))
