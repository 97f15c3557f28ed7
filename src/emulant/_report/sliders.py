"""What the page's script needs to move the slices: the models, the inputs and the constraints."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._report.charts import Axis
from emulant._report.explorer import Explorer, Sweep
from emulant._report.packing import pack
from emulant._report.subject import Response, Subject
from emulant._typing import Array
from emulant.models import Formula, NoFormulaError, Quantity, formula_of
from emulant.regions.constraints import Function, Linear
from emulant.regions.cut import CutRegion
from emulant.regions.expressions import Expression
from emulant.regions.syntax import Node

# A browser takes a few seconds over 1e9 of a formula's multiplications. It may spend so many when
# the page opens, and so many on redrawing all the slices, which it shows one by one.
_MOST_SETUP = 8e8
_MOST_REDRAW = 8e8
# So many take too short a time to notice.
_QUICK_SETUP = 5e7
# The model's numbers may take this many characters, which leaves the page small enough to mail.
_MOST_CHARACTERS = 4_000_000
# The script must agree with Python at the anchor, and at so many other points.
_PROBES = 12


@dataclass(frozen=True)
class ScriptInput:
    """One input with a slice. `places` are those of its `values` along its `axis`."""

    k: int
    low: float
    high: float
    is_whole: bool
    levels: Array | None  # all that it may take, if they are listed
    is_stepped: bool  # whether it is drawn level by level
    values: Array
    places: Array
    direction: Array
    axis: Axis


@dataclass(frozen=True)
class ScriptOutput:
    """One output's model, with Python's mean and band at each probe."""

    formula: Formula
    expected: Array
    spread: float
    lower_limit: float | None
    upper_limit: float | None


@dataclass(frozen=True)
class ScriptCurve:
    """The positions along a curve, and the place among them of the one whose slices are drawn."""

    positions: Array
    focus: int
    axis: Axis


@dataclass(frozen=True)
class Constraints:
    """What a point must meet: bounds, A x <= b, and conditions that were given as text."""

    bounds: Array
    A: Array
    b: Array
    conditions: tuple[Node, ...]


@dataclass(frozen=True)
class Script:
    """All the data of the page's script."""

    anchor: Array
    inputs: tuple[ScriptInput, ...]
    outputs: tuple[ScriptOutput, ...]
    probes: Array
    constraints: Constraints
    curve: ScriptCurve | None
    runs: Array | None
    is_slow: bool  # to prepare, so that the page should be shown first


@dataclass(frozen=True)
class Sliders:
    """The script's packed data or, as a clause about the model, why there can be no sliders."""

    data: dict[str, Any] | None
    obstacle: str | None = None
    has_python_constraints: bool = False  # which the script cannot check


def _bare(axis: Axis) -> Axis:
    """Return an axis with no text. Names reach the page only through its templates."""
    return replace(axis, title="", ticks=())


def _input(subject: Subject, sweep: Sweep) -> ScriptInput:
    own = sweep.input
    return ScriptInput(
        k=own.k,
        low=own.low,
        high=own.high,
        is_whole=own.is_whole,
        levels=subject.region.domain.levels[own.k],
        is_stepped=own.levels is not None,
        values=sweep.values,
        places=own.places(sweep.values),
        direction=sweep.direction,
        axis=_bare(own.axis),
    )


def _output(subject: Subject, response: Response, formula: Formula, probes: Array) -> ScriptOutput:
    posterior = response.surface.posterior
    bounds = posterior.interval(probes, subject.level, Quantity.RESPONSE)
    expected = np.column_stack([posterior.mean(probes), *bounds])
    y = posterior.runs.y
    goal = subject.goal_of(response.name)
    spread = float(np.ptp(y) or np.abs(y).max() or 1.0)
    return ScriptOutput(formula, expected, spread, goal.lower, goal.upper)


def _constraints(subject: Subject) -> tuple[Constraints, bool]:
    """Return the constraints that the script can check, and whether there are others."""
    region = subject.region.domain
    inequalities = region._constraints if isinstance(region, CutRegion) else []
    linear = [own for own in inequalities if isinstance(own, Linear)]
    functions = [own.function for own in inequalities if isinstance(own, Function)]
    conditions = tuple(own._tree for own in functions if isinstance(own, Expression))
    A = np.vstack([np.empty((0, region.d)), *(own.A for own in linear)])
    b = np.concatenate([np.empty(0), *(own.b + own.tolerance for own in linear)])
    return Constraints(region.box.bounds, A, b, conditions), len(conditions) < len(functions)


def _formula(subject: Subject, response: Response) -> Formula:
    positions = None if response.curve is None else response.curve.shown.tolist()
    return formula_of(response.posterior, subject.level, positions)


def prepare_sliders(subject: Subject, explorer: Explorer) -> Sliders:
    """Return the script's data, unless the model cannot run in a page or would crawl there."""
    too_large = Sliders(None, "it is too large for a web page")
    try:
        formulas = [_formula(subject, response) for response in subject.responses]
    except NoFormulaError as error:
        return Sliders(None, str(error))
    points = sum(len(sweep.values) for sweep in explorer.sweeps)
    setup = sum(formula.setup_cost for formula in formulas)
    if setup > _MOST_SETUP or points * max(own.point_cost for own in formulas) > _MOST_REDRAW:
        return too_large

    spread = subject.surface.held(subject.region.domain._spread(_PROBES))
    probes = np.vstack([explorer.anchor, spread])
    constraints, has_python_constraints = _constraints(subject)
    curve = subject.responses[0].curve
    pairs = zip(subject.responses, formulas, strict=True)
    script = Script(
        anchor=explorer.anchor,
        inputs=tuple(_input(subject, sweep) for sweep in explorer.sweeps),
        outputs=tuple(_output(subject, response, formula, probes) for response, formula in pairs),
        probes=probes,
        constraints=constraints,
        curve=None
        if curve is None
        else ScriptCurve(curve.positions, curve.focus, _bare(curve.axis)),
        runs=explorer.runs,
        is_slow=setup > _QUICK_SETUP,
    )
    data = pack(script)
    if sum(map(len, data["buffers"])) > _MOST_CHARACTERS:
        return too_large
    return Sliders(data, has_python_constraints=has_python_constraints)
