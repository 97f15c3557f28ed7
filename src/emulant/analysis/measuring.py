"""The measure over which a model is averaged, from the user's region and weight."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from emulant._labels import in_order
from emulant._validation import as_points, warn
from emulant.analysis.surface import ResponseSurface
from emulant.analysis.weights import (
    box_around,
    sample_of,
)
from emulant.errors import InputError
from emulant.regions import Box, Constrained, Mixed, Real
from emulant.regions.assembly import inputs_in
from emulant.regions.base import TOLERANCE
from emulant.regions.distributions import draws, is_discrete, is_distribution
from emulant.regions.measures import (
    MUCH,
    SHARE_POINTS,
    Measure,
    WeightLike,
    has_independent_inputs,
    weights_by_input,
)

# A joint distribution is stood for by this many draws. Random ones err by 0.4% of the output's std.
_DRAWS = 1 << 16


def measure_on(surface: ResponseSurface, weight: WeightLike, power: int = 1) -> Measure:
    """Return a weight, with one warning if averages of the predictor's power may mislead.

    A distribution is cut only by a region that the user gave; otherwise the region grows to
    hold it. A mapping may use the model's names for the inputs.
    """
    if weight is None:
        return Measure(surface.region)
    if hasattr(weight, "items") and not hasattr(weight, "columns"):
        weight = surface.by_input(weight)
    elif hasattr(weight, "columns") and not any(surface.region.categories):
        weight = as_points("weight", in_order("weight", weight, surface.labels), surface.d)
    measure = Measure(surface.region, weight) if surface.has_own_region else _uncut(surface, weight)
    doubts = []
    if (share := measure.share_cut_off()) > MUCH:
        cause = (
            "the region cuts off {:.0%} of the weight; give a wider one to use all of it"
            if surface.has_own_region
            else "{:.0%} of the weight is cut off, since it lies beyond the runs where the "
            "correlation is not valid; fit with a wider span="
        )
        doubts.append(cause.format(share))
    doubts += surface.beyond(sample_of(measure, SHARE_POINTS))
    doubts += surface.divergent(dict(enumerate(measure.axes or ())), power)
    if doubts:
        warn(". Also, ".join(doubts))
    return measure


def _uncut(surface: ResponseSurface, weight: WeightLike) -> Measure:
    """Return a weight whose distributions are whole. Other inputs range over the runs."""
    each = weights_by_input(surface.region, weight)
    if each is None:
        points = draws(weight, _DRAWS, surface.d)
        return Measure(surface.region, weight if points is None else points)
    given = {k: entry for k, entry in enumerate(each) if is_distribution(entry)}
    given = {k: surface.distribution(k, entry) for k, entry in given.items()}
    runs = surface.region.box.bounds
    bounds = box_around(surface.region.box, given, surface.names).bounds.copy()
    for k, entry in enumerate(each):
        # A density with no quantiles, such as a kernel estimate, shows its range by draws.
        if k not in given and (points := draws(entry, _DRAWS, 1)) is not None:
            bounds[k] = np.array([points.min(), points.max()])
    # A few correlations are valid only so far, and a distribution must stop there.
    reach = surface.posterior.reach()
    for k in np.flatnonzero(np.ptp(np.hstack([runs, bounds]), axis=1) > reach).tolist():
        room = max(reach[k] - np.ptp(runs[k]), 0.0) / 2 * (1 - TOLERANCE)
        valid = bounds[k].clip(runs[k, 0] - room, runs[k, 1] + room)
        if valid[0] < valid[1] and not is_discrete(each[k]):
            bounds[k] = valid
            given.pop(k, None)
    widen(surface, Box(bounds, surface.region.names), np.flatnonzero((bounds != runs).any(axis=1)))
    return whole_measure(
        surface, given, [None if k in given else entry for k, entry in enumerate(each)]
    )


def widen(surface: ResponseSurface, box: Box, inputs: Iterable[int]) -> None:
    """Let some inputs range over a box instead. The region's constraints are dropped."""
    domain = surface.region.domain
    if isinstance(domain, Box | Constrained):
        surface.region = box
        return
    kinds = list(inputs_in(domain).values())
    for k in inputs:
        kinds[k] = kinds[k] if domain._is_categorical[k] else Real(*box.bounds[k])
    surface.region = Mixed(dict(zip(surface.names, kinds, strict=True)))


def whole_measure(
    surface: ResponseSurface, distributions: dict[int, Any], others: WeightLike = None
) -> Measure:
    """Return a weight on the box in which some inputs follow whole distributions instead."""
    measure = Measure(surface.region, others)
    measure.axes = tuple(
        surface.whole_axis(k, distributions[k]) if k in distributions else axis
        for k, axis in enumerate(measure.axes or ())
    )
    return measure


def independent_measure(
    surface: ResponseSurface, weight: WeightLike, what: str, power: int = 1
) -> Measure:
    """Return a weight under which the inputs are independent."""
    is_by_input = hasattr(weight, "items") and not hasattr(weight, "columns")
    is_joint = not is_by_input and weights_by_input(surface.region, weight) is None
    if is_joint or not has_independent_inputs(surface.region.domain):
        raise not_independent(surface, what)
    return measure_on(surface, weight, power)


def not_independent(surface: ResponseSurface, what: str) -> InputError:
    """Return the error for a question that the region or the weight does not allow."""
    if surface.region.domain.has_constraints:
        return InputError(
            f"{what} need independent inputs, which constraints tie together; give the region "
            "without them, as region.unconstrained, to take in what they rule out too"
        )
    return InputError(
        f"{what} need independent inputs: a box, a grid or a Mixed region, and any weight "
        "input by input"
    )
