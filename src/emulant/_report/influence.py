"""Which inputs matter, and how? Their shares of an output's variance, and their main effects."""

from dataclasses import dataclass

import numpy as np

from emulant._report.charts import Axis, Chart, Plane
from emulant._report.effort import affordable
from emulant._report.inputs import Input
from emulant._report.subject import Curve, Response, Subject
from emulant._typing import Array
from emulant.analysis import CurveSobolIndices, SobolIndices
from emulant.analysis.averaging import Averaging
from emulant.analysis.curves import curve_indices
from emulant.analysis.mixing import POINTS
from emulant.analysis.sensitivity import indices_on
from emulant.analysis.slices import has_equalities
from emulant.errors import InputError
from emulant.regions import Region
from emulant.regions.measures import Measure, has_independent_inputs

# The fewest points behind the shares. With under the second, the page calls them approximate.
_LEAST_POINTS = 256
_AMPLE_POINTS = 2048
# An input matters if it takes part in this share of the variance. So many are listed at most.
_MATTERS = 0.01
_MOST_LISTED = 12
# The leading inputs are the fewest, up to three, that have this much of all the inputs' shares.
_LEADING_SHARE = 0.75
_MOST_LEADING = 3
# A pair is named if its interaction has this share of the variance.
_NOTABLE_PAIR = 0.02
_MOST_PAIRS = 3
# A main effect is drawn through this many values. Each takes a quarter of a pass over the points.
_EFFECT_VALUES = 13
# A turn in a main effect counts if it goes back by this share of the effect's whole range.
_NOTABLE_TURN = 0.1
# An input acts mostly with others if it has under this much of its share alone.
_MOSTLY_JOINT = 0.2
# The style sheet has this many lines that can be told apart.
_MOST_LINES = 5


@dataclass(frozen=True)
class Effect:
    """What one input does to the output, on average over the others."""

    shape: str  # "rises", "falls", "peaks", "dips", "wavy", "labels" or "joint"
    size: float  # from the least average output to the greatest
    lowest_at: float
    highest_at: float
    chart: Chart


@dataclass(frozen=True)
class Share:
    """One input's share of the variance, alone and with its interactions."""

    input: Input
    alone: float
    total: float
    effect: Effect | None


@dataclass(frozen=True)
class Pair:
    """Two inputs, and the share of the variance that is their interaction."""

    first: Input
    second: Input
    share: float


@dataclass(frozen=True)
class Influence:
    """The inputs of one output, by importance. `obstacle` names why there are no shares."""

    shares: tuple[Share, ...] = ()
    leading: tuple[Input, ...] = ()
    others: tuple[Input, ...] = ()  # that are not listed
    largest_other: float = 0.0
    pairs: tuple[Pair, ...] = ()
    along_curve: Chart | None = None
    is_approximate: bool = False
    obstacle: str | None = None  # "equalities", or an error's message


def _shape(effect: Array) -> str:
    """Name the form of a main effect, from the directions of its notable stretches."""
    tolerance = _NOTABLE_TURN * np.ptp(effect)
    directions: list[str] = []
    low = effect[0]
    high = effect[0]
    for value in effect:
        low = min(low, value)
        high = max(high, value)
        if value - low > tolerance or high - value > tolerance:
            direction = "up" if value - low > tolerance else "down"
            directions += [] if directions[-1:] == [direction] else [direction]
            low = value
            high = value
    names = {"up": "rises", "down": "falls", "up down": "peaks", "down up": "dips"}
    return names.get(" ".join(directions), "wavy")


def _effects(averaging: Averaging, inputs: list[Input], found: SobolIndices) -> list[Effect]:
    """Return the main effects of some inputs, drawn on one scale."""
    values = [own.values(_EFFECT_VALUES) for own in inputs]
    means = [averaging.effect({own.k: x}, False)[0] for own, x in zip(inputs, values, strict=True)]
    up = Axis.around("", *means)
    effects = []
    for own, x, mean in zip(inputs, values, means, strict=True):
        shape = "labels" if own.labels else _shape(mean)
        if found.first[own.k] < _MOSTLY_JOINT * found.total[own.k]:
            shape = "joint"
        plane = Plane(own.axis, up)
        draw = plane.dots if own.labels else plane.line
        chart = plane.chart(draw("mean", own.places(x), mean))
        effects.append(
            Effect(shape, float(np.ptp(mean)), x[mean.argmin()], x[mean.argmax()], chart)
        )
    return effects


def _along(curve: Curve, inputs: list[Input], found: CurveSobolIndices) -> Chart:
    """Draw the shares of the first few inputs at each position where the curve varies."""
    varies = found.total_along[curve.shown].any(axis=1)
    plane = Plane(curve.axis, Axis.between("share of the variation, %", -2.0, 102.0))
    percentages = 100 * found.total_along[curve.shown[varies]]
    return plane.chart(
        *(
            plane.line(f"series-{rank}", curve.positions[varies], percentages[:, own.k])
            for rank, own in enumerate(inputs[:_MOST_LINES])
        )
    )


def _ranked(subject: Subject, response: Response, region: Region) -> Influence:
    d = region.d
    passes = 2 * d + 2 + min(d, _MOST_LISTED) * _EFFECT_VALUES / 4
    points = affordable(response.posterior, passes, (_LEAST_POINTS, POINTS), variance=False)
    averaging = Averaging(response.surface.posterior, Measure(region), points)
    if response.curve is None:
        found = indices_on(response.surface, averaging)
    else:
        found = curve_indices(subject.model, region, None, points)
    ranked = sorted(subject.varying, key=lambda own: -found.total[own.k])
    totals = found.total[[own.k for own in ranked]]
    count = int(np.clip(np.count_nonzero(totals >= _MATTERS), 1, _MOST_LISTED))
    listed = ranked[:count]
    leading = 1 + int(np.searchsorted(totals.cumsum(), _LEADING_SHARE * totals.sum()))
    effects = [None] * count if response.curve else _effects(averaging, listed, found)
    pairs = [
        Pair(subject.inputs[j], subject.inputs[k], found.second[j, k]) for j, k in found.pairs()
    ]
    along_curve = None
    if response.curve and isinstance(found, CurveSobolIndices):
        along_curve = _along(response.curve, listed, found)
    return Influence(
        shares=tuple(
            Share(own, min(found.first[own.k], found.total[own.k]), found.total[own.k], effect)
            for own, effect in zip(listed, effects, strict=True)
        ),
        leading=tuple(listed[: min(leading, _MOST_LEADING)]),
        others=tuple(ranked[count:]),
        largest_other=float(totals[count:].max(initial=0.0)),
        pairs=tuple(pair for pair in pairs[:_MOST_PAIRS] if pair.share >= _NOTABLE_PAIR),
        along_curve=along_curve,
        is_approximate=points < _AMPLE_POINTS,
    )


def rank_inputs(subject: Subject, response: Response) -> Influence:
    """Return what each input does to one output. Shares need independent inputs."""
    if has_equalities(response.surface):
        return Influence(obstacle="equalities")
    domain = subject.region.domain
    region = getattr(domain, "unconstrained", domain)
    if not has_independent_inputs(region):
        region = region.box
    try:
        return _ranked(subject, response, region)
    except InputError as error:
        return Influence(obstacle=str(error))


def by_importance(subject: Subject, influences: list[Influence]) -> list[Input]:
    """Return the inputs in order of their largest share of any output. Unlisted ones come last."""
    shares = [share for influence in influences for share in influence.shares]
    shares.sort(key=lambda share: -share.total)
    order = dict.fromkeys(own.k for own in [*(share.input for share in shares), *subject.varying])
    return [subject.inputs[k] for k in order]
