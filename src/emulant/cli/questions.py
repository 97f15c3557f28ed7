"""emulant effects, suggest and plot."""

from pathlib import Path
from typing import Any

import click

from emulant import analysis, sequential
from emulant import plot as plots
from emulant._files import is_stream, replacing
from emulant._typing import Array
from emulant._validation import listing, warn
from emulant.analysis.surface import ResponseSurface
from emulant.cli import options
from emulant.cli.modelling import inputs_of, validation_of
from emulant.cli.output import check_target, emit_json, emit_table, say
from emulant.cli.regions import parse_region, spelled
from emulant.errors import InputError
from emulant.models import Model, load
from emulant.regions import Box
from emulant.sequential.suggestion import GOALS

_KINDS = ("effects", "interaction", "sobol", "slices", "contour", "validation", "qq", "design")


def _around(model: Model) -> Box:
    surface = ResponseSurface(model, None, 0)
    return Box(surface.region.box.bounds, surface.names)


def _every_run(model: Model) -> Array:
    runs = model._posterior(0).runs
    return runs.by_row(runs.X, runs.gaps)


def _one_output(model: Model, output: str | None) -> str:
    if output is None and len(model._outputs) > 1:
        raise InputError(f"choose one of {listing(model._outputs, 30)} with --output")
    return model._outputs[0] if output is None else spelled(output, model._outputs, "--output")


@click.command()
@click.argument("model_file", metavar="MODEL")
@options.ranges
@options.which_output
@options.as_json
def effects(model_file: str, ranges: tuple[str, ...], output: str | None, as_json: bool) -> None:
    """Report each output's average, and the share of its variance that each input causes.

    An input with no --input ranges over the runs.
    """
    model, reports = load(model_file), dict[str, Any]()
    region = parse_region(ranges, around=_around(model))
    names = model._outputs if output is None else [_one_output(model, output)]
    ResponseSurface(model, region, 0).warn_if_beyond(region._spread(1024))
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


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option("-n", "--runs", "n", type=click.IntRange(1), default=1, help="How many runs.")
@click.option("--goal", type=click.Choice(GOALS, case_sensitive=False), default="predict")
@click.option("--threshold", type=float, help="The response to find, for --goal contour.")
@options.ranges
@options.constraints
@options.candidates
@click.option("--avoid", metavar="FILE", help="Runs that failed, besides those in the model.")
@options.which_output
@options.seed
@options.out
@options.as_json
@options.reads_tables
def suggest(
    model_file: str,
    n: int,
    goal: str,
    threshold: float | None,
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    candidates: str | None,
    avoid: str | None,
    output: str | None,
    seed: int,
    out: str | None,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Write a table of the runs to make next.

    An input with no --input ranges over the runs.
    """
    check_target(out, model_file, candidates, avoid)
    model = load(model_file)
    region = parse_region(
        ranges, constraints, (candidates, read) if candidates else None, _around(model)
    )
    failed = None if avoid is None else read(avoid).finite(inputs_of(model)).values
    output = _one_output(model, output)
    X = sequential.suggest(model, region, n, goal, threshold, seed, avoid=failed, output=output)
    emit_table(inputs_of(model), X, out, as_json)


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option("--kind", type=click.Choice(_KINDS, case_sensitive=False), default="effects")
@click.option("--inputs", metavar="A,B,...", help="The inputs to show.")
@click.option("--test", metavar="FILE", help="Test runs, for validation and qq.")
@options.ranges
@options.which_output
@click.option("-o", "--out", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@options.reads_tables
def plot(
    model_file: str,
    kind: str,
    inputs: str | None,
    test: str | None,
    ranges: tuple[str, ...],
    output: str | None,
    out: str,
    read: options.Reader,
) -> None:
    """Draw a picture of a model."""
    check_target(out, model_file, test)
    form = Path(out).suffix.lower()[1:] or ("png" if is_stream(out) else "")
    if form not in ("png", "svg", "pdf"):
        raise InputError(f"{out} must end in .png, .svg or .pdf")
    is_check = kind in ("validation", "qq")
    if (test and not is_check) or (inputs and (is_check or kind == "sobol")):
        raise click.UsageError(f"--kind {kind} takes no {'--inputs' if inputs else '--test'}")
    model = load(model_file)
    region = parse_region(ranges, around=_around(model))
    shown: dict[str, Any] = {}
    if inputs:
        shown["inputs"] = [spelled(own, inputs_of(model), "--inputs") for own in inputs.split(",")]
    if output is not None or not (is_check or kind == "design"):
        output = _one_output(model, output)
    if kind == "design":
        figure = plots.design(_every_run(model), region, **shown)
    elif is_check:
        checked = model if output is None else model._around([model._posterior(output)])
        found = validation_of(checked, test, 0.95, read)
        figure = (plots.qq if kind == "qq" else plots.predicted_vs_actual)(found)
    elif kind == "sobol":
        figure = plots.sobol(model, region, output=output)
    else:
        figure = getattr(plots, "main_effects" if kind == "effects" else kind)(
            model, region, **shown, output=output
        )
    with replacing(out) as file:
        figure.savefig(file, format=form, dpi=150)
    say(f"Drew {out}.")
