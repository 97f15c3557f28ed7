"""Where is the model unsure? The width of its band over the region."""

from dataclasses import dataclass

import numpy as np

from emulant._report.charts import Axis, Chart, Plane, cells
from emulant._report.effort import affordable
from emulant._report.inputs import Input
from emulant._report.subject import Response, Subject
from emulant._typing import Array
from emulant.analysis.slices import swept
from emulant.errors import InputError
from emulant.regions.extremes import with_boundary

# The fewest and the most points at which the band is measured. All its uses take about so many
# predictions for each of those.
_POINTS = (256, 2048)
_PASSES = 5
# The cells along each side of the map, and the shades that they have.
_CELLS = 17
SHADES = 6
# The shades go by equal factors if the widest band is this many times the narrowest.
_LOG_RATIO = 10.0
# A map's cell averages the band over one setting of the other inputs for every so many points.
_POINTS_PER_SETTING = 96
# So many places are listed. Any two differ by the second share of a typical input's range.
_PLACES = 3
_APART = 0.3
# An input's range is cut into so many parts, to see where along it the band is wide.
_PARTS = 4
# A part is named if its band is this many times as wide as the average.
_NOTABLY_WIDER = 1.15
# Random runs seldom leave more of an input's range beyond them than this over their number. That
# share is kept between the next two, and counts as a gap.
_BY_CHANCE = 6.0
_BEYOND = (0.1, 0.45)
_MOST_DOTS = 400
# A band under this share of the runs' spread has no pattern worth showing.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Gap:
    """Part of an input's range that has no runs: some labels, or all outside `low` to `high`."""

    input: Input
    share: float  # of the region
    labels: tuple[str, ...] = ()
    low: float = 0.0
    high: float = 0.0


@dataclass(frozen=True)
class Stretch:
    """The part of one input's range in which the band is widest."""

    input: Input
    part: str  # "low", "high", "middle", "ends", or a label
    ratio: float  # of the band there to its average
    contrast: float  # the variance of that ratio over the input's range


@dataclass(frozen=True)
class Place:
    """A point, and half the width of the band there."""

    x: Array
    half_width: float


@dataclass(frozen=True)
class Doubt:
    """Half the width of one output's band over the region, and where it is large."""

    average: float
    is_negligible: bool
    places: tuple[Place, ...]  # the widest first
    stretches: tuple[Stretch, ...]
    gaps: tuple[Gap, ...]
    chart: Chart | None
    shade_limits: tuple[float, float] | None  # of the chart, if it is a map


def _gaps(subject: Subject, response: Response, X: Array) -> tuple[Gap, ...]:
    """Return the inputs in which the region, which X fills evenly, reaches beyond the runs."""
    runs = response.posterior.runs
    least = np.clip(_BY_CHANCE / len(runs.y), *_BEYOND)
    gaps = []
    for own in subject.varying:
        x = X[:, own.k]
        low = runs.low[own.k]
        high = runs.high[own.k]
        if own.labels is not None:
            unseen = np.setdiff1d(own.values(_CELLS), runs.X[:, own.k])
            if len(unseen):
                gaps.append(Gap(own, np.isin(x, unseen).mean(), tuple(map(own.text, unseen))))
        elif max(np.mean(x < low), np.mean(x > high)) > least:
            gaps.append(Gap(own, np.mean((x < low) | (x > high)), low=low, high=high))
    return tuple(gaps)


def _stretch(own: Input, x: Array, ratios: Array) -> Stretch:
    """Return where along an input the band is widest, from its ratio to the average at points."""
    if own.labels is None:
        parts = np.minimum(own.shares(x) * _PARTS, _PARTS - 1).astype(np.intp)
    else:
        parts = x.astype(np.intp)
    means = np.bincount(parts, ratios) / np.maximum(np.bincount(parts), 1)
    widest = int(means.argmax())
    name = own.text(widest) if own.labels else {0: "low", _PARTS - 1: "high"}.get(widest, "middle")
    if not own.labels and len(means) == _PARTS and min(means[0], means[-1]) > _NOTABLY_WIDER:
        name = "ends"
    return Stretch(own, name, float(means[widest]), float(means[parts].var()))


def _places(stretches: list[Stretch], X: Array, half_widths: Array) -> tuple[Place, ...]:
    """Return the points with the widest bands that differ in the inputs that affect the band."""
    total = sum(stretch.contrast for stretch in stretches) or 1.0
    left = np.argsort(-half_widths, kind="stable")
    places: list[Place] = []
    while len(left) and len(places) < _PLACES:
        places.append(Place(X[left[0]], float(half_widths[left[0]])))
        squares = np.zeros(len(left))
        for stretch in stretches:
            shares = stretch.input.shares(X[left, stretch.input.k])
            steps = shares != shares[0] if stretch.input.labels else shares - shares[0]
            squares += stretch.contrast / total * steps**2
        left = left[squares > _APART**2]
    return tuple(places)


def _run_places(response: Response, *inputs: Input) -> list[Array]:
    """Return where the runs that are within view lie, along the axes of some inputs."""
    X = response.posterior.runs.X
    places = [own.places(X[:: -(-len(X) // _MOST_DOTS), own.k]) for own in inputs]
    pairs = zip(inputs, places, strict=True)
    is_inside = np.all([(own.axis.low <= x) & (x <= own.axis.high) for own, x in pairs], axis=0)
    return [x[is_inside] for x in places]


def _profile(subject: Subject, response: Response, own: Input, anchor: Array) -> Chart:
    """Draw the band's half width along the only input, with the runs beneath it."""
    x = own.values(_CELLS**2)
    X = np.where(np.arange(len(anchor)) == own.k, x[:, None], anchor)
    half_widths = response.half_widths(X, subject.level)
    plane = Plane(own.axis, Axis.around(f"\u00b1 in {response.name}", 0.0, half_widths))
    draw = plane.line if own.levels is None else plane.dots
    runs = plane.dots("run", _run_places(response, own)[0], 0.0)
    return plane.chart(draw("mean", own.places(x), half_widths), runs)


def _map(
    subject: Subject, response: Response, across: Input, up: Input, settings: Array
) -> tuple[Chart, tuple[float, float]]:
    """Shade two inputs by the band, averaged over allowed settings of the others."""
    x = across.values(_CELLS)
    y = up.values(_CELLS)
    first, second, rows = np.meshgrid(x, y, np.arange(len(settings)), indexing="ij")
    values = {across.k: first.ravel(), up.k: second.ravel()}
    X = swept(response.surface, settings[rows.ravel()], values)
    is_allowed = subject.region.domain._contains(X)
    if not is_allowed.any():
        raise InputError("no cell of the map is in the region")
    half_widths = np.zeros(len(X))
    half_widths[is_allowed] = response.half_widths(X[is_allowed], subject.level)
    counts = is_allowed.reshape(rows.shape).sum(axis=2)
    means = half_widths.reshape(rows.shape).sum(axis=2) / np.maximum(counts, 1)
    limits = (float(means[counts > 0].min()), float(means.max()))
    spaced = np.geomspace if 0 < _LOG_RATIO * limits[0] < limits[1] else np.linspace
    shades = np.digitize(means, spaced(*limits, SHADES + 1)[1:-1])
    shades[counts == 0] = -1
    middles = (across.shares(x), up.shares(y))
    marks = [cells(f"shade-{shade}", *middles, shades == shade) for shade in range(SHADES)]
    marks.append(cells("ruled-out", *middles, counts == 0))
    plane = Plane(across.axis, up.axis)
    return plane.chart(*marks, plane.dots("run", *_run_places(response, across, up))), limits


def measure_doubt(subject: Subject, response: Response) -> Doubt:
    """Measure one output's band all over the region."""
    count = affordable(response.posterior, _PASSES, _POINTS, variance=True)
    domain = subject.region.domain
    X = subject.surface.held(domain._spread(count))
    half_widths = response.half_widths(X, subject.level)
    average = float(half_widths.mean())
    gaps = _gaps(subject, response, X)
    if not response.spread or half_widths.max() <= _NEGLIGIBLE * response.spread:
        return Doubt(average, True, (), (), gaps, None, None)

    edges = subject.surface.held(with_boundary(domain, count))
    at_edges = response.half_widths(edges, subject.level)
    stretches = [_stretch(own, X[:, own.k], half_widths / average) for own in subject.varying]
    stretches.sort(key=lambda stretch: -stretch.contrast)
    places = _places(stretches, np.vstack([X, edges]), np.append(half_widths, at_edges))
    notable = tuple(stretch for stretch in stretches[:2] if stretch.ratio > _NOTABLY_WIDER)
    if len(stretches) == 1:
        chart = _profile(subject, response, stretches[0].input, X[0])
        return Doubt(average, False, places, notable, gaps, chart, None)
    settings = X[: count // _POINTS_PER_SETTING if len(stretches) > 2 else 1]
    across, up = sorted((own.input for own in stretches[:2]), key=lambda own: own.labels is None)
    try:
        chart, limits = _map(subject, response, across, up, settings)
    except InputError:  # the constraints leave these two inputs no plane
        return Doubt(average, False, places, notable, gaps, None, None)
    return Doubt(average, False, places, notable, gaps, chart, limits)
