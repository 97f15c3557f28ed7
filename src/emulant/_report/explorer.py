"""Slices through the model along each input, as they are before any slider moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulant._report.charts import Axis, Chart, Plane, cells
from emulant._report.inputs import Input
from emulant._report.subject import Forecast, Response, Subject, forecasts
from emulant._typing import Array
from emulant.analysis.slices import centre_of, equalities_around, most_central
from emulant.errors import InputError
from emulant.models import Quantity

# The values along a slice. With one input there is one wide chart, which needs more.
_VALUES = 41
_VALUES_OF_ONE = 201
_MOST_DOTS = 400


@dataclass(frozen=True)
class Sweep:
    """The values of one input along its slice, and how all inputs move as it grows by 1.

    Only it moves, unless others give way to keep an equality.
    """

    input: Input
    values: Array
    direction: Array

    def points(self, anchor: Array) -> Array:
        """Return the points of the slice through an anchor."""
        k = self.input.k
        X = anchor + np.outer(self.values - anchor[k], self.direction)
        X[:, k] = self.values
        return X


@dataclass(frozen=True)
class Explorer:
    """The slices through one point. `charts` has a row for each sweep, and an output a column."""

    anchor: Array
    sweeps: tuple[Sweep, ...]
    charts: tuple[tuple[Chart, ...], ...]
    forecasts: tuple[Forecast, ...]  # of each output, at the anchor
    whole_curve: Chart | None
    runs: Array | None  # with one input, rows of a run's share along it and then its outputs


def _sweep(subject: Subject, own: Input) -> Sweep | None:
    """Return an input's slice, or None if equalities leave it no room."""
    try:
        equalities = equalities_around(subject.surface, [own.k])
    except InputError:
        return None
    direction = np.eye(subject.region.d)[own.k]
    if equalities is not None:
        direction[equalities.pivots] = -equalities.solution[:, own.k]
    values = own.values(_VALUES if len(subject.varying) > 1 else _VALUES_OF_ONE)
    return Sweep(own, values, direction)


def _predictions(subject: Subject, response: Response, X: Array) -> Array:
    """Return rows of the mean and the ends of its band. An input that gave way stays in bounds."""
    posterior = response.surface.posterior
    inside = X.clip(*subject.region.box.bounds.T)
    bounds = posterior.interval(inside, subject.level, Quantity.RESPONSE)
    return np.array([posterior.mean(inside), *bounds])


def _runs_in_view(subject: Subject) -> Array | None:
    """Return the runs, if there is only one input, so that they all lie on its slice."""
    if len(subject.varying) > 1 or subject.responses[0].curve is not None:
        return None
    (own,) = subject.varying
    each = [response.posterior.runs for response in subject.responses]
    x = each[0].by_row(each[0].X, each[0].gaps)[:, own.k]
    table = np.column_stack([own.places(x), *(runs.by_row(runs.y) for runs in each)])
    table = table[(own.axis.low <= table[:, 0]) & (table[:, 0] <= own.axis.high)]
    return table[:: len(table) // _MOST_DOTS + 1] if len(table) else None


def _chart(
    subject: Subject,
    sweep: Sweep,
    anchor: Array,
    plane: Plane,
    predictions: Array,
    at_anchor: float,
) -> Chart:
    own = sweep.input
    x = own.places(sweep.values)
    mean, lower, upper = predictions
    if own.levels is None:
        marks = [plane.band(x, lower, upper), plane.line("mean", x, mean)]
    else:
        marks = [plane.bars("band", x, lower, upper), plane.dots("mean", x, mean)]
    is_ruled_out = ~subject.region.domain._contains(sweep.points(anchor))
    here = own.places(anchor[[own.k]])
    return plane.chart(
        *marks,
        cells("ruled-out", own.shares(sweep.values), np.array([0.5]), is_ruled_out[:, None]),
        plane.bars("here", here, plane.y.low, plane.y.high),
        plane.dots("here", here, at_anchor),
    )


def _charts(
    subject: Subject, j: int, sweeps: tuple[Sweep, ...], anchor: Array, runs: Array | None
) -> list[Chart]:
    """Draw the slices of output j, on one vertical scale."""
    response = subject.responses[j]
    at_anchor = _predictions(subject, response, anchor[None])
    each = [_predictions(subject, response, sweep.points(anchor)) for sweep in sweeps]
    seen = np.empty((0, 2)) if runs is None else runs[~np.isnan(runs[:, 1 + j])][:, [0, 1 + j]]
    up = Axis.around(response.name if response.curve is None else "", at_anchor, seen[:, 1], *each)
    charts = []
    for sweep, predictions in zip(sweeps, each, strict=True):
        plane = Plane(sweep.input.axis, up)
        chart = _chart(subject, sweep, anchor, plane, predictions, at_anchor[0, 0])
        charts.append(plane.chart(*chart.marks, plane.dots("run", *seen.T)))
    return charts


def _whole_curve(subject: Subject, anchor: Array) -> Chart | None:
    if (curve := subject.responses[0].curve) is None:
        return None
    mean = curve.posterior.mean(anchor[None])[0, curve.shown]
    bounds = curve.posterior.interval(anchor[None], subject.level, Quantity.RESPONSE)
    lower, upper = (bound[0, curve.shown] for bound in bounds)
    plane = Plane(curve.axis, Axis.around("the predicted curve", mean, lower, upper))
    here = curve.positions[curve.focus]
    return plane.chart(
        plane.band(curve.positions, lower, upper),
        plane.line("mean", curve.positions, mean),
        plane.bars("here", here, plane.y.low, plane.y.high),
        plane.dots("here", here, mean[curve.focus]),
    )


def _anchor(subject: Subject) -> Array:
    """Return an allowed point in the middle of the region, with round values if possible."""
    surface = subject.surface
    region = subject.region.domain
    centre = centre_of(surface)
    exact = surface.held(centre if region._contains(centre[None])[0] else most_central(surface))
    rounded = exact.copy()
    for own in subject.varying:
        if own.labels is None and not region._is_stepped[own.k]:
            rounded[own.k] = float(own.text(exact[own.k]))
    return rounded if region._contains(rounded[None])[0] else exact


def explore(subject: Subject, inputs: Sequence[Input]) -> Explorer:
    """Return the slices along these inputs, through the middle of the region."""
    anchor = _anchor(subject)
    sweeps = tuple(sweep for own in inputs if (sweep := _sweep(subject, own)))
    runs = _runs_in_view(subject)
    by_output = [_charts(subject, j, sweeps, anchor, runs) for j in range(len(subject.responses))]
    return Explorer(
        anchor=anchor,
        sweeps=sweeps,
        charts=tuple(zip(*by_output, strict=True)),
        forecasts=tuple(
            forecasts(own.surface.posterior, anchor[None], subject.level)[0]
            for own in subject.responses
        ),
        whole_curve=_whole_curve(subject, anchor),
        runs=runs,
    )
