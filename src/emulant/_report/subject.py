"""What a report is about: the model, its region, the outputs that are shown, and their goals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._lazy import cached_property
from emulant._report.charts import Axis
from emulant._report.figures import predicted
from emulant._report.inputs import Input
from emulant._typing import Array, Indices
from emulant._validation import as_choice, as_input
from emulant.analysis.surface import ResponseSurface
from emulant.errors import InputError
from emulant.io import Output
from emulant.models import CurvePosterior, FidelityPosterior, Model, Posterior, Quantity
from emulant.plot.curves import as_positions, axis_name, positions_in_names
from emulant.regions import Region, RegionLike
from emulant.sequential.suggestion import output_bounds

# Unless the user lists them, no more outputs than this are shown. Each adds seconds, and pages.
MOST_OUTPUTS = 8
# A curve is drawn through about this many of its outputs at most.
_MOST_POSITIONS = 300
# A noise that varies is averaged over up to this many runs.
_NOISE_POINTS = 400


@dataclass(frozen=True)
class Curve:
    """A whole curve. `shown` are the outputs that are drawn, from left to right."""

    posterior: CurvePosterior
    shown: Indices
    positions: Array  # of those
    focus: int  # the place among those of the one that varies most, whose slices are drawn
    axis: Axis

    @classmethod
    def of(cls, model: Model, posterior: CurvePosterior, grid: ArrayLike | None) -> Self:
        """Return a model's curve. Without a grid, its outputs' names may give the positions."""
        given = positions_in_names(model) if grid is None else grid
        positions = as_positions(given, len(posterior.center))
        order = np.argsort(positions, kind="stable")
        shown = order[
            np.unique(np.linspace(0, len(order) - 1, _MOST_POSITIONS).round().astype(int))
        ]
        focus = int(posterior.runs.y[:, shown].var(axis=0).argmax())
        return cls(
            posterior, shown, positions[shown], focus, Axis.around(axis_name(given), positions)
        )


@dataclass(frozen=True)
class Response:
    """One output, or a whole curve. The surface of a curve is that of its output in focus."""

    name: str
    surface: ResponseSurface
    curve: Curve | None = None

    @property
    def posterior(self) -> Posterior:
        """That of the output, or of the whole curve."""
        return self.surface.posterior if self.curve is None else self.curve.posterior

    @cached_property
    def scalar(self) -> Posterior:
        """That of the output or, for a curve, of one whose variance is the sum of its outputs'."""
        return self.surface.posterior if self.curve is None else self.curve.posterior.pooled()

    @property
    def spread(self) -> float:
        """The standard deviation of the runs. For a curve it is a root mean square along it."""
        return math.sqrt(np.mean(self.posterior.runs.y.var(axis=0)))

    @cached_property
    def sites(self) -> int:
        """The number of distinct runs."""
        return len(np.unique(self.posterior.runs.X, axis=0))

    def half_widths(self, X: Array, level: float) -> Array:
        """Return half the width of the band. For a curve it is a root mean square along it."""
        lower, upper = self.scalar.interval(X, level, Quantity.RESPONSE)
        count = 1 if self.curve is None else len(self.curve.posterior.center)
        return (upper - lower) / (2 * math.sqrt(count))


def noise_of(posterior: Posterior) -> float:
    """Return the standard deviation of the random scatter of a typical run."""
    runs = posterior.runs
    some = runs.X[:: len(runs.X) // _NOISE_POINTS + 1]
    return math.sqrt(posterior.noise_at(some).mean() + runs.noise_variance.mean())


@dataclass(frozen=True)
class Forecast:
    """A prediction and its band, as text."""

    mean: str
    lower: str
    upper: str


def forecasts(posterior: Posterior, X: Array, level: float) -> list[Forecast]:
    """Return the prediction of one output at each point."""
    found = np.column_stack([posterior.mean(X), *posterior.interval(X, level, Quantity.RESPONSE)])
    return [Forecast(*(predicted(value, (row[2] - row[1]) / 2) for value in row)) for row in found]


@dataclass(frozen=True)
class Subject:
    """A model, and the part of it that a report shows."""

    model: Model
    responses: tuple[Response, ...]
    omitted: tuple[str, ...]  # the outputs that are not shown
    goals: tuple[Output, ...]  # the outputs that have a direction or a limit
    level: float

    @property
    def surface(self) -> ResponseSurface:
        """The first output's, for questions of the region and the inputs."""
        return self.responses[0].surface

    @property
    def region(self) -> Region:
        """The region, with its labels numbered as in the model."""
        return self.surface.region

    @cached_property
    def inputs(self) -> tuple[Input, ...]:
        """All the inputs."""
        return tuple(Input(self.region, k, name) for k, name in enumerate(self.surface.names))

    @cached_property
    def varying(self) -> tuple[Input, ...]:
        """The inputs that the region does not hold constant."""
        return tuple(self.inputs[k] for k in self.surface.varying())

    @property
    def objectives(self) -> tuple[Output, ...]:
        """The outputs to minimise or maximise."""
        return tuple(goal for goal in self.goals if goal.goal != "predict")

    @property
    def lower_fidelity_runs(self) -> int:
        """How many runs of cheaper versions of the simulator the model also has."""
        posterior = self.surface.posterior
        lower = posterior.levels[:-1] if isinstance(posterior, FidelityPosterior) else ()
        return sum(len(level.posterior.runs.y) for level in lower)

    def goal_of(self, name: str) -> Output:
        """Return what is wanted of an output, which may be nothing."""
        return next((goal for goal in self.goals if goal.name == name), Output(name))


def as_goals(model: Model, objectives: Any, constraints: Any) -> tuple[Output, ...]:
    """Return the outputs that have a direction or a limit, from the arguments of `suggest`."""

    def by_name(argument: str, given: Any) -> dict[str, Any]:
        if not isinstance(given, Mapping | None):
            raise InputError(f"{argument} must be a mapping from outputs, not {given!r}")
        names = model._outputs
        what = f"a key of {argument}"
        return {names[as_input(key, names, what)]: own for key, own in (given or {}).items()}

    directions = {
        name: as_choice(f"objectives[{name!r}]", own, ("minimize", "maximize"))
        for name, own in by_name("objectives", objectives).items()
    }
    limits = {
        name: [bound if math.isfinite(bound) else None for bound in output_bounds(name, pair)]
        for name, pair in by_name("constraints", constraints).items()
    }
    return tuple(
        Output(name, directions.get(name, "predict"), *limits.get(name, ()))
        for name in directions | limits
    )


def _chosen(model: Model, outputs: Any, goals: Sequence[Output]) -> list[str]:
    """Return the outputs to show: those that the user lists, or else those with goals first."""
    names = model._outputs
    if outputs is None:
        return list(dict.fromkeys([*(goal.name for goal in goals), *names]))[:MOST_OUTPUTS]
    keys = list(outputs) if np.ndim(outputs) else [outputs]
    if not keys:
        raise InputError("outputs must list at least one output, or be None for all")
    return list(dict.fromkeys(names[as_input(key, names, "each of outputs")] for key in keys))


def subject_of(
    model: Model,
    region: RegionLike | None,
    outputs: Any,
    goals: tuple[Output, ...],
    level: float,
    grid: ArrayLike | None,
) -> Subject:
    """Check the arguments of a report, and return its subject."""
    where = model.region_ if region is None else region
    whole = model._fitted[0]
    if outputs is None and isinstance(whole, CurvePosterior) and len(model._outputs) > 1:
        curve = Curve.of(model, whole, grid)
        surface = ResponseSurface(model, where, int(curve.shown[curve.focus]))
        return Subject(model, (Response("the curve", surface, curve),), (), goals, level)
    if grid is not None:
        raise InputError("grid gives the positions along a whole curve, and no curve is shown")
    chosen = _chosen(model, outputs, goals)
    responses = tuple(Response(name, ResponseSurface(model, where, name)) for name in chosen)
    omitted = tuple(name for name in model._outputs if name not in chosen)
    return Subject(model, responses, omitted, goals, level)
