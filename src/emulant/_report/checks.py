"""A model's predictions of runs that it has not seen: their misses, and pictures of them."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._report.charts import Axis, Chart, Plane
from emulant._report.subject import Curve, Response, Subject, noise_of
from emulant._typing import Array
from emulant._validation import warn
from emulant.analysis import Validation, validate
from emulant.errors import InputError
from emulant.models import Model

# Fewer distinct runs than this say nothing of a model.
FEWEST_RUNS = 6
# Leaving one run out can credit pure noise with three quarters of its variance. So a model with up
# to this many rows, whose fits take a second or so, is fitted again in folds.
_MOST_REFITTED_ROWS = 160
_FOLDS = 5
# Up to this many runs get twice the folds, so that each fit lacks fewer of them.
_MOST_FINELY_FOLDED = 20
# Each component of a curve is a fit of its own, so one that has more is not fitted again.
_MOST_REFITTED_COMPONENTS = 4
# A miss of this share of the runs' spread is rounding, which no band need hold.
_ROUNDING = 1e-9
# More dots than this would hide each other.
_MOST_DOTS = 400
# Noise is mentioned if it makes up this share of the typical miss.
_NOTABLE_NOISE = 0.5


@dataclass(frozen=True)
class Check:
    """How a model predicted runs that it had not seen. A curve's misses are taken all along it."""

    method: str  # "test", "folds" or "each"
    runs: int
    typical_miss: float  # the root mean square
    worst_miss: float
    blind_miss: float  # of always guessing the average
    coverage: float
    noise: float  # the std of a run's random scatter, or 0 if that is a small part of the miss
    charts: tuple[Chart, ...]


def _part(found: Validation, select: Callable[[Array], Array]) -> Validation:
    """Return a validation with the same selection made from each of its arrays."""
    fields = ("actual", "predicted", "std", "lower", "upper")
    parts: dict[str, Any] = {field: select(getattr(found, field)) for field in fields}
    return replace(found, **parts)


def _column(found: Validation, name: str) -> Validation:
    j = found.outputs.index(name)
    return _part(replace(found, outputs=(name,)), lambda own: own.reshape(len(own), -1)[:, j])


def on_test_runs(model: Model, test: Any, level: float) -> Validation | None:
    """Validate a model on any test runs, less those that it was fitted to, which prove nothing."""
    if test is None:
        return None
    if not isinstance(test, tuple | list) or len(test) != 2:
        raise InputError("test must be a pair (X, y) of runs that the model was not fitted to")
    found = validate(model, test[0], test[1], level)
    runs = model._posterior(0).runs
    seen = set(map(tuple, np.column_stack([runs.X, runs.y]).tolist()))
    rows = np.column_stack([model._points(test[0]), _column(found, found.outputs[0]).actual])
    is_new = np.array([tuple(row) not in seen for row in rows.tolist()])
    if not is_new.any():
        raise InputError("the model was fitted to all the test runs; give others, or none")
    if not is_new.all():
        warn(f"{np.sum(~is_new)} of the test runs are among the model's own, and were left out")
    return _part(found, lambda own: own[is_new])


def _validation(
    subject: Subject, response: Response, test: Validation | None
) -> tuple[Validation, str] | None:
    """Return the most honest check that can be afforded, and its method."""
    if test is not None:
        return test if response.curve else _column(test, response.name), "test"
    model = subject.model._around([response.posterior])
    sites = response.sites
    rows = response.posterior.size + subject.lower_fidelity_runs
    components = len(response.curve.posterior.loadings) if response.curve else 1
    is_small = rows <= _MOST_REFITTED_ROWS and components <= _MOST_REFITTED_COMPONENTS
    if is_small and sites >= FEWEST_RUNS:
        folds = min(2 * _FOLDS if sites <= _MOST_FINELY_FOLDED else _FOLDS, sites)
        # A fold may have too few runs for the model's trend.
        with contextlib.suppress(InputError):
            return validate(model, level=subject.level, folds=folds), "folds"
    with contextlib.suppress(InputError):
        return validate(model, level=subject.level), "each"
    return None


def _scatter_chart(name: str, found: Validation, is_held: Any) -> Chart:
    """Draw each prediction and its band against the true value. The worst misses are all kept."""
    rows = np.flatnonzero(~np.isnan(found.actual))
    if len(rows) > _MOST_DOTS:
        by_miss = rows[np.argsort(np.abs(found.errors[rows]), kind="stable")]
        rows = by_miss[np.linspace(0, len(rows) - 1, _MOST_DOTS).round().astype(int)]
    across = Axis.around(f"true {name}", found.actual[rows], found.predicted[rows], may_log=True)
    plane = Plane(across, replace(across, title=f"predicted {name}"))
    marks = [plane.line("guide", [across.low, across.high], [across.low, across.high])]
    for style, own in (("held", rows[is_held[rows]]), ("missed", rows[~is_held[rows]])):
        marks.append(plane.bars(style, found.actual[own], found.lower[own], found.upper[own]))
        marks.append(plane.dots(style, found.actual[own], found.predicted[own]))
    return plane.chart(*marks)


def _curve_charts(curve: Curve, found: Validation) -> tuple[Chart, ...]:
    """Draw the run whose miss is the median, and the one whose miss is the largest."""
    misses = np.mean(found.errors**2, axis=1)
    by_miss = np.argsort(misses, kind="stable")[: np.count_nonzero(~np.isnan(misses))]
    charts = []
    for title, row in (
        ("a typical run", by_miss[len(by_miss) // 2]),
        ("the worst run", by_miss[-1]),
    ):
        each = (found.actual, found.predicted, found.lower, found.upper)
        actual, mean, lower, upper = (values[row, curve.shown] for values in each)
        plane = Plane(curve.axis, Axis.around(title, actual, lower, upper))
        band = plane.band(curve.positions, lower, upper)
        truth = plane.line("truth", curve.positions, actual)
        charts.append(plane.chart(band, plane.line("mean", curve.positions, mean), truth))
    return tuple(charts)


def _check(response: Response, found: Validation, method: str) -> Check:
    has_value = ~np.isnan(found.actual)
    slack = _ROUNDING * (response.spread or np.nanmax(np.abs(found.actual)))
    is_held = (found.lower - slack <= found.actual) & (found.actual <= found.upper + slack)
    typical = math.sqrt(np.mean(found.errors[has_value] ** 2))
    runs = response.posterior.runs
    noise = noise_of(response.posterior)
    curve = response.curve
    return Check(
        method=method,
        runs=int(has_value.reshape(len(has_value), -1).any(axis=1).sum()),
        typical_miss=typical,
        worst_miss=float(np.abs(found.errors[has_value]).max()),
        blind_miss=math.sqrt(np.nanmean((found.actual - runs.y.mean(axis=0)) ** 2)),
        coverage=float(is_held[has_value].mean()),
        noise=noise if noise > max(_NOTABLE_NOISE * typical, slack) else 0.0,
        charts=_curve_charts(curve, found)
        if curve
        else (_scatter_chart(response.name, found, is_held),),
    )


def check_output(subject: Subject, response: Response, test: Validation | None) -> Check | None:
    """Check one output on runs that its model has not seen, if there can be any."""
    found = _validation(subject, response, test) if response.spread else None
    if found is None or np.isnan(found[0].actual).all():
        return None
    return _check(response, *found)
