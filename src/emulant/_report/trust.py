"""Can the model be trusted? Its predictions of runs that it has not seen, and a verdict on them."""

import contextlib
import enum
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._report.charts import Axis, Chart, Plane
from emulant._report.doubt import Doubt
from emulant._report.subject import Curve, Response, Subject
from emulant.analysis import Validation, validate
from emulant.errors import InputError

# The typical miss, over that of always guessing the average, up to which a model is good, and
# beyond which it is poor. It then explains 96% and 70% of the variance.
_GOOD = 0.2
_POOR = 0.55
# The model's own idea of its error in the region, on that scale, beyond which it is unsure.
_UNSURE = 0.3
# Fewer checked runs than the first say nothing, and fewer than the second cannot prove it good.
_FEWEST_RUNS = 6
_FEW_RUNS = 10
# Leaving one run out credits pure noise with up to three quarters of its variance, if there are
# few runs for each input. Below this many for each, a small model is fitted again in folds.
_AMPLE_RUNS_PER_INPUT = 20
_MOST_REFITTED_ROWS = 160
_FOLDS = 5
# Up to this many runs get twice the folds, so that each fit lacks fewer of them.
_MOST_FINELY_FOLDED = 20
# Each component of a curve is a fit of its own, so one that has more is not fitted again.
_MOST_REFITTED_COMPONENTS = 4
# A model that cannot be fitted again needs this many runs for each input to be called good.
_LEAST_RUNS_PER_INPUT = 5
# Bands are too narrow if they hold this much less than they should, and chance would do so as
# seldom as the second.
_COVERAGE_SHORTFALL = 0.07
_BY_CHANCE = 0.02
# A miss of this share of the runs' spread is rounding, which no band need hold.
_ROUNDING = 1e-9
# Noise is mentioned if it makes up this share of the typical miss.
_NOTABLE_NOISE = 0.5
# More dots than this would hide each other.
_MOST_DOTS = 400


class Verdict(enum.StrEnum):
    """How far a model can be trusted."""

    GOOD = "good"
    ROUGH = "rough"
    POOR = "poor"
    UNKNOWN = "unknown"


class Concern(enum.StrEnum):
    """Why a verdict is not good. The template has a sentence for each."""

    CONSTANT = enum.auto()
    TOO_FEW_RUNS = enum.auto()
    HUGE_MISSES = enum.auto()
    LARGE_MISSES = enum.auto()
    NARROW_BANDS = enum.auto()
    UNSURE_IN_REGION = enum.auto()
    BEYOND_RUNS = enum.auto()
    FEW_RUNS = enum.auto()
    FLATTERING_CHECK = enum.auto()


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


@dataclass(frozen=True)
class Trust:
    """The verdict on one output, and its grounds. There is no `check` if none could be made."""

    verdict: Verdict
    concerns: tuple[Concern, ...]
    check: Check | None
    warnings: tuple[str, ...]  # the serious notes of the fit


def _column(found: Validation, name: str) -> Validation:
    """Return the part of a validation that is of one output."""
    j = found.outputs.index(name)
    fields = ("actual", "predicted", "std", "lower", "upper")
    parts: dict[str, Any] = {
        field: getattr(found, field).reshape(len(found.actual), -1)[:, j] for field in fields
    }
    return replace(found, outputs=(name,), **parts)


def _sites(response: Response) -> int:
    return len(np.unique(response.posterior.runs.X, axis=0))


def _validation(
    subject: Subject, response: Response, test: Validation | None
) -> tuple[Validation, str] | None:
    """Return the most honest check that can be afforded, and its method."""
    if test is not None:
        return test if response.curve else _column(test, response.name), "test"
    model = subject.model._around([response.posterior])
    sites = _sites(response)
    rows = response.posterior.size + subject.lower_fidelity_runs
    is_scant = _FEWEST_RUNS <= sites < _AMPLE_RUNS_PER_INPUT * len(subject.varying)
    components = len(response.curve.posterior.loadings) if response.curve else 1
    if is_scant and rows <= _MOST_REFITTED_ROWS and components <= _MOST_REFITTED_COMPONENTS:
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
    noise = math.sqrt(
        response.posterior.noise_at(runs.X[:_MOST_DOTS]).mean() + runs.noise_variance.mean()
    )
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


def _has_narrow_bands(check: Check, level: float) -> bool:
    from scipy.special import bdtr

    by_chance = bdtr(round(check.coverage * check.runs), check.runs, level)
    return bool(check.coverage < level - _COVERAGE_SHORTFALL and by_chance < _BY_CHANCE)


def _concerns(subject: Subject, response: Response, check: Check, doubt: Doubt) -> list[Concern]:
    from scipy.special import ndtri

    sites = _sites(response)
    checked = check.runs if check.method == "test" else sites
    if checked < _FEWEST_RUNS:
        return [Concern.TOO_FEW_RUNS]
    if check.typical_miss > _POOR * check.blind_miss:
        return [Concern.HUGE_MISSES]
    has_large_misses = check.typical_miss > _GOOD * check.blind_miss
    own_error = doubt.average / ndtri((1 + subject.level) / 2)
    is_scant = sites < _LEAST_RUNS_PER_INPUT * len(subject.varying)
    applies = {
        Concern.LARGE_MISSES: has_large_misses,
        Concern.NARROW_BANDS: _has_narrow_bands(check, subject.level),
        Concern.BEYOND_RUNS: bool(doubt.gaps),
        Concern.UNSURE_IN_REGION: own_error > _UNSURE * response.spread and not has_large_misses,
        Concern.FEW_RUNS: checked < _FEW_RUNS,
        Concern.FLATTERING_CHECK: check.method == "each" and is_scant,
    }
    return [concern for concern, holds in applies.items() if holds]


def assess(subject: Subject, response: Response, test: Validation | None, doubt: Doubt) -> Trust:
    """Check one output, and judge it."""
    warnings = tuple(note.text for note in response.posterior.notes if note.serious)
    if not np.ptp(response.posterior.runs.y, axis=0).any():
        return Trust(Verdict.UNKNOWN, (Concern.CONSTANT,), None, warnings)
    if (found := _validation(subject, response, test)) is None:
        return Trust(Verdict.UNKNOWN, (Concern.TOO_FEW_RUNS,), None, warnings)
    check = _check(response, *found)
    concerns = tuple(_concerns(subject, response, check, doubt))
    verdict = Verdict.ROUGH if concerns else Verdict.GOOD
    if Concern.HUGE_MISSES in concerns:
        verdict = Verdict.POOR
    if Concern.TOO_FEW_RUNS in concerns:
        verdict = Verdict.UNKNOWN
    return Trust(verdict, concerns, check, warnings)
