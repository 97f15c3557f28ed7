"""Weights that reach beyond the runs: whole distributions, and samples that cover their tails."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.regions import Box
from emulant.regions.base import sobol_points
from emulant.regions.distributions import (
    discrete_rule,
    is_discrete,
    quantile_rule,
    quantiles,
)
from emulant.regions.measures import Axis, Measure, Sample, even_axis, point_axis, rule_axis

# The box that stands for a distribution leaves out this much of each tail. Averages do not.
_TAIL = 1e-7


def input_quantiles(distribution: Any, u: Array, name: str) -> Array:
    """Return the quantiles of a SciPy distribution, or a number that many times."""
    if isinstance(distribution, numbers.Real):
        return np.full(len(u), float(as_numbers(name, distribution)))
    return quantiles(distribution, u, name)


def whole_axis(distribution: Any, name: str, marks: Array) -> Axis:
    """Return the axis of all of a distribution, or of a number. See `quantile_rule` for marks."""
    shares = np.linspace(_TAIL, 1 - _TAIL, 12)
    values = input_quantiles(distribution, shares, name)
    if values[0] == values[-1]:
        return point_axis(values[0])
    if not hasattr(distribution, "cdf"):
        even = (np.arange(1024) + 0.5) / 1024
        return rule_axis(quantiles(distribution, even, name), np.full(len(even), 1 / len(even)))
    if is_discrete(distribution):
        return rule_axis(*discrete_rule(distribution))
    steps = np.diff(values)
    if np.ptp(steps) < 1e-12 * steps[0]:
        # A uniform distribution has closed forms.
        return even_axis(*quantiles(distribution, np.array([0.0, 1.0]), name), False)
    return rule_axis(*quantile_rule(distribution, marks=marks))


def box_around(box: Box, distributions: Mapping[int, Any], names: Sequence[str]) -> Box:
    """Return a box in which some inputs range over their distributions instead."""
    ends = box.bounds.T.copy()
    log = box.log.copy()
    for k, own in distributions.items():
        ends[:, k] = input_quantiles(own, np.array([_TAIL, 1 - _TAIL]), names[k])
        log[k] = False
    return Box._around(ends[0], ends[1], box.names, log.tolist())


def _moment_shares(axis: Axis, power: int) -> Array:
    """Return each node's share of a central moment of a discrete axis."""
    distances = np.abs(axis.nodes - np.sum(axis.weights * axis.nodes))
    terms = axis.weights * (distances / max(distances.max(), 1e-300)) ** power
    return terms / max(terms.sum(), 1e-300)


def _in_tails(axis: Axis, probability: float) -> Any:
    """Return which nodes of a discrete axis lie within this probability of either end."""
    return np.minimum(axis.weights.cumsum(), axis.weights[::-1].cumsum()[::-1]) < probability


def lacks_moment(axis: Axis, power: int) -> bool:
    """Return whether a moment is infinite, or so nearly that the rule's last nodes decide it."""
    return axis.discrete and _moment_shares(axis, power)[_in_tails(axis, 1e-15)].sum() > 0.01


def has_long_tail(axis: Axis) -> bool:
    """Return whether a plain sample would miss some of the variance. A normal has 0.3% there."""
    return axis.discrete and _moment_shares(axis, 2)[_in_tails(axis, 1e-4)].sum() > 0.005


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
