"""Which runs are best? The runs in order of merit, and the trade-off between the objectives."""

import itertools
from dataclasses import dataclass

import numpy as np

from emulant._report.charts import Axis, Chart, Plane
from emulant._report.figures import resolved
from emulant._report.subject import Subject, noise_of
from emulant._typing import Array, Indices, Mask
from emulant.io import Output, StudyFile
from emulant.models import Posterior
from emulant.sequential._planning.history import meets_constraints, pareto_rows, standings

# So many runs are listed for one objective, and so many of a trade-off.
_LISTED = 5
_LISTED_TRADE_OFFS = 8
# The pairs of four objectives.
_MOST_CHARTS = 6
_MOST_DOTS = 1000
# An output is noisy if a run's random scatter has this share of the spread of all runs.
_NOISY = 1e-2
# An output is written to these shares of the range of the listed runs and of its own size,
# whichever is finer, but with no more than so many digits.
_OF_RANGE = 1e-2
_OF_SIZE = 1e-3
_MOST_DIGITS = 8


@dataclass(frozen=True)
class Run:
    """One run. `number` counts from 1 in the model's table, and `values` follow the goals."""

    number: int
    x: Array
    values: tuple[str, ...]
    broken: tuple[bool, ...]  # whether each value breaks its limit


@dataclass(frozen=True)
class BestRuns:
    """The best runs: those that no other beats or, if none is feasible, the nearest to that."""

    runs: tuple[Run, ...]
    feasible: int  # how many runs are in the region and meet the limits
    unbeaten: int
    is_estimated: bool  # whether the model's values stand in for noisy ones
    charts: tuple[Chart, ...]


def _is_noisy(posterior: Posterior) -> bool:
    return bool(noise_of(posterior) > _NOISY * posterior.runs.y.std())


def _values(posterior: Posterior) -> Array:
    """Return an output at each row. A noisy run may only have been lucky, so it is estimated."""
    runs = posterior.runs
    return runs.by_row(posterior.mean(runs.X) if _is_noisy(posterior) else runs.y)


def _title(goal: Output) -> str:
    return f"{goal.name} ({'lower' if goal.goal == 'minimize' else 'higher'} is better)"


def _scatter(plane: Plane, x: Array, y: Array, is_feasible: Mask, best: Indices) -> Chart:
    is_drawn = np.arange(len(x)) % -(-len(x) // _MOST_DOTS) == 0
    return plane.chart(
        plane.dots("infeasible", x[is_drawn & ~is_feasible], y[is_drawn & ~is_feasible]),
        plane.dots("feasible", x[is_drawn & is_feasible], y[is_drawn & is_feasible]),
        plane.dots("best", x[best], y[best]),
    )


def _charts(
    subject: Subject, numbers: Array, Y: Array, is_feasible: Mask, best: Indices
) -> tuple[Chart, ...]:
    """Draw one objective against the run's number, or each pair of several."""
    columns = [Y[:, subject.goals.index(goal)] for goal in subject.objectives]
    pairs = zip(subject.objectives, columns, strict=True)
    axes = [Axis.around(_title(goal), y, may_log=True) for goal, y in pairs]
    if len(columns) == 1:
        columns.insert(0, numbers)
        axes.insert(0, Axis.around("run number", numbers, whole=True))
    couples = list(itertools.combinations(range(len(columns)), 2))[:_MOST_CHARTS]
    return tuple(
        _scatter(Plane(axes[i], axes[j]), columns[i], columns[j], is_feasible, best)
        for i, j in couples
    )


def _texts(values: Array) -> list[str]:
    """Write some values of one output, with the digits that tell them apart."""
    spread = _OF_RANGE * np.ptp(values) or np.inf
    return [resolved(y, min(spread, _OF_SIZE * abs(y)), _MOST_DIGITS) for y in values]


def _breaks(goal: Output, y: float) -> bool:
    return (goal.lower is not None and y < goal.lower) or (
        goal.upper is not None and y > goal.upper
    )


def rank_runs(subject: Subject, numbers: Indices | None) -> BestRuns:
    """Return the best of the runs that have every goal's output. `numbers` label the rows."""
    posteriors = [subject.model._posterior(goal.name) for goal in subject.goals]
    Y = np.column_stack([_values(posterior) for posterior in posteriors])
    runs = posteriors[0].runs
    rows = np.flatnonzero(~np.isnan(Y).any(axis=1))
    X = runs.by_row(runs.X)[rows]
    is_admitted = subject.region.domain._admits(X) if len(X) else np.empty(0, dtype=bool)
    if not is_admitted.any():
        return BestRuns((), 0, 0, False, ())
    Y = Y[rows]
    counted = rows + 1 if numbers is None else numbers[rows]
    count = len(subject.objectives)
    scores = StudyFile(subject.region, subject.goals).scores(Y)
    is_feasible = is_admitted & meets_constraints(scores, count)
    unbeaten = pareto_rows(scores, count, is_admitted)
    if count > 1 and len(unbeaten):
        evenly = np.linspace(0, len(unbeaten) - 1, _LISTED_TRADE_OFFS).round().astype(int)
        listed = unbeaten[np.unique(evenly)]
    else:
        eligible = is_feasible.sum() or is_admitted.sum()
        listed = standings(scores, count, is_admitted)[: min(_LISTED, eligible)]
    texts = zip(*map(_texts, Y[listed].T), strict=True)
    return BestRuns(
        runs=tuple(
            Run(int(counted[i]), X[i], values, tuple(map(_breaks, subject.goals, Y[i])))
            for i, values in zip(listed, texts, strict=True)
        ),
        feasible=int(is_feasible.sum()),
        unbeaten=len(unbeaten),
        is_estimated=any(map(_is_noisy, posteriors)),
        charts=_charts(subject, counted.astype(float), Y, is_feasible, unbeaten),
    )
