"""What should be run next? The runs that `suggest` gives, and what the model expects of them."""

import io
from dataclasses import dataclass

import numpy as np

from emulant._report.subject import Forecast, Subject, forecasts
from emulant._typing import Array
from emulant.errors import InputError
from emulant.io import write_table
from emulant.models import CurvePosterior
from emulant.sequential import suggest


@dataclass(frozen=True)
class NextRuns:
    """Some runs to make, and each output's forecasts. `obstacle` says why there are none."""

    X: Array
    forecasts: dict[str, list[Forecast]]
    csv: str = ""
    obstacle: str | None = None


def _suggested(
    subject: Subject, count: int, pending: Array | None, rng: np.random.Generator
) -> Array:
    model = subject.model
    if not subject.objectives:
        # A curve is served whole, since all its outputs share the same few components.
        if subject.omitted and not isinstance(subject.surface.posterior, CurvePosterior):
            model = model._around([own.posterior for own in subject.responses], several=True)
        return suggest(model, subject.region, count, rng=rng, pending=pending)
    limits = {goal.name: (goal.lower, goal.upper) for goal in subject.goals}
    return suggest(
        model,
        subject.region,
        count,
        rng=rng,
        pending=pending,
        objectives={goal.name: goal.goal for goal in subject.objectives},
        constraints={name: pair for name, pair in limits.items() if pair != (None, None)},
    )


def choose_next_runs(
    subject: Subject, count: int, pending: Array | None, rng: np.random.Generator
) -> NextRuns:
    """Return runs that pursue the objectives or, with none, that most improve the model."""
    try:
        X = _suggested(subject, count, pending, rng)
    except InputError as error:
        return NextRuns(np.empty((0, subject.region.d)), {}, obstacle=str(error))
    shown = [own.name for own in subject.responses if own.curve is None]
    names = [goal.name for goal in subject.goals] or shown
    table = io.StringIO()
    columns = subject.region.decode(X).values()
    write_table(
        table, subject.surface.names, dict(zip(subject.surface.names, columns, strict=True))
    )
    expected = {name: forecasts(subject.model._posterior(name), X, subject.level) for name in names}
    return NextRuns(X, expected, table.getvalue())
