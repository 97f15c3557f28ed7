"""Weights that reach beyond the runs: whole distributions, and samples that cover their tails."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.regions import Box
from emulant.regions.axes import Axis, Sample, even_axis, point_axis, rule_axis
from emulant.regions.base import sobol_points
from emulant.regions.distributions import (
    discrete_rule,
    is_discrete,
    quantile_rule,
    quantiles,
)
from emulant.regions.measures import Measure

# The box that stands for a distribution leaves out this much of each tail. Averages do not.
_TAIL = 1e-7
# A distribution is taken for uniform if so many evenly spaced quantiles have equal steps.
_PROBES = 12
_EQUAL_STEPS = 1e-12
# One that has quantiles but no distribution function is stood for by this many of them.
_EVEN_NODES = 1024
# A moment counts as infinite if tails of this probability hold over this share of it.
_FAR_TAIL = 1e-15
_FAR_TAIL_SHARE = 0.01
# A plain sample hardly reaches tails of this probability. They are long if they hold over this
# share of the variance; a normal's hold 0.3%.
_UNSAMPLED_TAIL = 1e-4
_LONG_TAIL_SHARE = 0.005
# Stands in for zero under a division.
_TINY = 1e-300


def input_quantiles(distribution: Any, u: Array, name: str) -> Array:
    """Return the quantiles of a SciPy distribution, or a number that many times."""
    if isinstance(distribution, numbers.Real):
        return np.full(len(u), float(as_numbers(name, distribution)))
    return quantiles(distribution, u, name)


def whole_axis(distribution: Any, name: str, marks: Array) -> Axis:
    """Return the axis of all of a distribution, or of a number. See `quantile_rule` for marks."""
    shares = np.linspace(_TAIL, 1 - _TAIL, _PROBES)
    values = input_quantiles(distribution, shares, name)
    if values[0] == values[-1]:
        return point_axis(values[0])
    if not hasattr(distribution, "cdf"):
        even = (np.arange(_EVEN_NODES) + 0.5) / _EVEN_NODES
        return rule_axis(quantiles(distribution, even, name), np.full(len(even), 1 / len(even)))
    if is_discrete(distribution):
        return rule_axis(*discrete_rule(distribution))
    steps = np.diff(values)
    if np.ptp(steps) < _EQUAL_STEPS * steps[0]:
        # A uniform distribution has closed forms.
        return even_axis(*quantiles(distribution, np.array([0.0, 1.0]), name), False)
    return rule_axis(*quantile_rule(distribution, marks=marks))


def box_around(box: Box, distributions: Mapping[int, Any], names: Sequence[str]) -> Box:
    """Return a box in which some inputs range over their distributions instead."""
    ends = box.bounds.T.copy()
    log = box.log.copy()
    for k, distribution in distributions.items():
        ends[:, k] = input_quantiles(distribution, np.array([_TAIL, 1 - _TAIL]), names[k])
        log[k] = False
    return Box._around(ends[0], ends[1], box.names, log.tolist())


def _moment_shares(axis: Axis, power: int) -> Array:
    """Return each node's share of a central moment of a discrete axis."""
    distances = np.abs(axis.nodes - np.sum(axis.weights * axis.nodes))
    terms = axis.weights * (distances / max(distances.max(), _TINY)) ** power
    return terms / max(terms.sum(), _TINY)


def _share_in_tails(axis: Axis, power: int, probability: float) -> float:
    """Return the share of a discrete axis's moment that is within this probability of its ends."""
    to_nearer_end = np.minimum(axis.weights.cumsum(), axis.weights[::-1].cumsum()[::-1])
    return float(_moment_shares(axis, power)[to_nearer_end < probability].sum())


def lacks_moment(axis: Axis, power: int) -> bool:
    """Return whether a moment is infinite, or so nearly that the rule's last nodes decide it."""
    return axis.discrete and _share_in_tails(axis, power, _FAR_TAIL) > _FAR_TAIL_SHARE


def has_long_tail(axis: Axis) -> bool:
    """Return whether a plain sample would miss some of the variance."""
    return axis.discrete and _share_in_tails(axis, 2, _UNSAMPLED_TAIL) > _LONG_TAIL_SHARE


def tail_sample(axes: Sequence[Axis], m: int) -> Sample:
    """Return m quasi-random points of independent inputs, with extra ones in long tails.

    Such an input is drawn from a mixture of its distribution and of that times the squared
    deviation, and the weights undo this (defensive importance sampling).
    """
    long = [has_long_tail(axis) for axis in axes]
    # The weights multiply over the inputs. This keeps their product under e^(1/2) or so.
    mixed = 0.5 / max(sum(long), 2)
    columns = []
    weights = np.ones(m)
    for axis, is_long, u in zip(axes, long, sobol_points(m, len(axes)).T, strict=True):
        if not is_long:
            columns.append(axis.quantiles(u))
            continue
        chances = (1 - mixed) * axis.weights + mixed * _moment_shares(axis, 2)
        at = np.searchsorted(chances.cumsum(), u, side="right").clip(max=len(chances) - 1)
        columns.append(axis.nodes[at])
        weights *= axis.weights[at] / chances[at]
    return Sample(np.column_stack(columns), weights / weights.sum())


def sample_of(measure: Measure, m: int) -> Sample:
    """Return up to m points that stand for a measure, its long tails included."""
    if measure.axes is None or measure.region.is_discrete:
        return measure.sample(m)
    return tail_sample(measure.axes, m)
