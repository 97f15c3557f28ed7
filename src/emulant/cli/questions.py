"""emulant effects and suggest."""

from collections.abc import Mapping
from typing import Any

import click
import numpy as np

from emulant import analysis, sequential
from emulant._validation import listing, warn
from emulant.analysis.surface import ResponseSurface
from emulant.cli import options
from emulant.cli.output import as_cells, check_target, emit_json, emit_table
from emulant.cli.predicting import FIDELITY, load_model
from emulant.cli.regions import (
    candidates_in,
    model_region,
    points_in,
    refuse_beside_candidates,
    spelled,
    without_constraints,
)
from emulant.errors import InputError
from emulant.io import StudyFile
from emulant.io.table import names_like
from emulant.models import FunctionalKriging, Model
from emulant.sequential.suggestion import GOALS


def is_curve(model: Model) -> bool:
    """Return whether a model's outputs are one curve, which can be asked about as a whole."""
    return isinstance(model, FunctionalKriging) and len(model._outputs) > 1


def one_output(model: Model, output: str | None, study: StudyFile | None = None) -> str:
    """Return the output that --output names, or else the study's objective, or the only one."""
    if output is None and study is not None and len(study.objectives) == 1:
        output = next((name for name in study.objectives if name in model._outputs), None)
    if output is None and len(model._outputs) > 1:
        raise InputError(f"choose one of {listing(model._outputs, 30)} with --output")
    return model._outputs[0] if output is None else spelled(output, model._outputs, "--output")


@click.command()
@click.argument("model_file", metavar="MODEL")
@options.study
@options.ranges
@options.which_output
@options.fidelity
@options.as_json
def effects(
    model_file: str,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    output: str | None,
    fidelity: int | None,
    as_json: bool,
) -> None:
    """Report each output's average, and the share of its variance that each input causes.

    \b
      emulant effects flow.emulant --input depth=2:5

    MODEL is a file that fit saved. Each input varies over the range that it had in the fit, unless
    --study or --input gives another. A curve is taken as a whole, unless --output names one point.
    """  # noqa: D301
    model = load_model(model_file, fidelity)
    reports: dict[str, Any] = {}
    region = without_constraints(model_region(model, study, ranges))
    names = model._outputs if output is None else [one_output(model, output)]
    ResponseSurface(model, region, 0).warn_if_beyond(region._spread(1024))
    if output is None and is_curve(model):
        found = analysis.sobol_indices(model, region)
        if as_json:
            emit_json({"curve": vars(found)})
        else:
            click.echo(found)
        return
    for name in names:
        try:
            found = analysis.sobol_indices(model, region, output=name)
        except InputError as error:
            if not reports and name == names[-1]:
                raise
            warn(str(error))
            continue
        mean, std = analysis.integral(model, region, output=name)
        reports[name] = {"mean": mean, "mean_std": std} | vars(found)
        if not as_json:
            click.echo(f"The average of {name} is {mean:.6g} +- {std:.2g}\n{found}\n")
    if as_json:
        emit_json(reports)


def _costs(_context: click.Context, _option: click.Parameter, text: str | None) -> Any:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.UsageError(f"--costs must be numbers between commas, not {text!r}") from None


def _aim(
    model: Model, study: StudyFile | None, goal: str | None, output: str | None
) -> dict[str, Any]:
    """Return the arguments of `suggest` that say what the runs are for. Options outrank a study."""
    objectives = study.objectives if study else {}
    if goal in ("minimize", "maximize"):
        objectives = {one_output(model, output, study): goal}
    elif output is not None:
        chosen = names_like(output, list(objectives))
        objectives = {name: objectives[name] for name in chosen}
    if goal in ("predict", "contour") or not objectives:
        if goal != "contour" and output is None and (study or is_curve(model)):
            return {"goal": "predict"}
        return {"goal": goal or "predict", "output": one_output(model, output, study)}
    source = study.source if study else "--output"

    def in_model(entries: Mapping[str, Any]) -> dict[str, Any]:
        return {spelled(name, model._outputs, source): own for name, own in entries.items()}

    return {
        "objectives": in_model(objectives),
        "constraints": in_model(study.limits if study else {}),
    }


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option(
    "-n", "--runs", "n", type=click.IntRange(1), default=1, help="The number of runs to write."
)
@click.option(
    "--goal",
    type=click.Choice(GOALS, case_sensitive=False),
    help="What the runs are for: to predict better everywhere, to find the lowest or highest "
    "output, or to find where it equals --threshold. By default, the study's objectives, or "
    "else predict.",
)
@click.option(
    "--threshold", type=float, help="The value of the output to find, for --goal contour."
)
@options.study
@options.ranges
@options.constraints
@options.candidates
@click.option(
    "--avoid",
    metavar="FILE",
    help="A table of failed runs to keep away from, besides those in the model.",
)
@click.option(
    "--costs",
    metavar="1,20",
    callback=_costs,
    help="The cost of a run at each fidelity, lowest first. Each run is then given a fidelity too.",
)
@options.which_output
@options.seed
@options.out
@options.as_json
@options.reads_tables
def suggest(
    model_file: str,
    n: int,
    goal: str | None,
    threshold: float | None,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    candidates: str | None,
    avoid: str | None,
    costs: list[float] | None,
    output: str | None,
    seed: int,
    out: str | None,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Write a table of the runs to make next.

    \b
      emulant suggest flow.emulant -n 5 -o next.csv
      emulant suggest panel.emulant --goal minimize --output cost

    MODEL is a file that fit saved. Each input keeps to the range that it had in the fit, unless
    --study or --input gives another.
    """  # noqa: D301
    check_target(out, model_file, candidates, avoid, options.path_of(study))
    model = load_model(model_file)
    region = model_region(model, study, ranges, constraints)
    if candidates is not None:
        refuse_beside_candidates(ranges, constraints)
        region = candidates_in(candidates, read, region, is_limit=study is not None)
    failed = None if avoid is None else points_in(avoid, read, model.region_).values
    asked = _aim(model, study, goal, output)
    asked.update(threshold=threshold, avoid=failed, rng=seed)
    if costs is None:
        X = sequential.suggest(model, region, n, **asked)
        emit_table(region._names, as_cells(region, X), out, as_json)
    else:
        X, levels = sequential.suggest(model, region, n, costs=costs, **asked)
        cells = np.column_stack([as_cells(region, X), levels.astype(object)])
        emit_table([*region._names, FIDELITY], cells, out, as_json)
