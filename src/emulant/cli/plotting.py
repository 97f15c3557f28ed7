"""emulant plot."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from emulant import plot as plots
from emulant._files import is_stream, replacing
from emulant._typing import Array
from emulant.cli import options
from emulant.cli.output import check_target, say
from emulant.cli.predicting import load_model, validation_of
from emulant.cli.questions import is_curve, one_output
from emulant.cli.regions import model_region, spelled, without_constraints
from emulant.errors import InputError
from emulant.io import StudyFile
from emulant.io.study import categories_of
from emulant.io.table import names_like
from emulant.models import Model
from emulant.plot.curves import positions_in_names

_AVERAGES = ("effects", "interaction", "sobol")
_KINDS = (*_AVERAGES, "slices", "contour", "validation", "qq", "design", "levels", "curve")
# The panels of a curve's picture, where no test runs are given.
_CURVES_SHOWN = 6


def picture_format(path: str) -> str:
    """Return the format that a file's name asks for, refusing one that cannot be drawn."""
    form = Path(path).suffix.lower()[1:] or ("png" if is_stream(path) else "")
    if form not in ("png", "svg", "pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf")
    return form


def save_picture(figure: Any, path: str) -> None:
    """Write a figure to a file."""
    with replacing(path) as file:
        figure.savefig(file, format=picture_format(path), dpi=150)
    say(f"Drew {path}.")


def _every_run(model: Model) -> Array:
    runs = model._posterior(0).runs
    return runs.by_row(runs.X, runs.gaps)


def _curves(model: Model, path: str | None, read: options.Reader) -> Any:
    """Draw the curves at a table's first points, with the true ones if it has them too."""
    if not is_curve(model):
        raise InputError("--kind curve needs a model that was fitted with --curve")
    region = model.region_
    if path is None:
        return plots.curve(model, region._spread(_CURVES_SHOWN), positions_in_names(model))
    table = read(path, categories_of(region))
    if len(table) > _CURVES_SHOWN:
        say(f"Note: the first {_CURVES_SHOWN} of the {len(table)} rows are drawn.")
        table = table.rows(np.arange(len(table)) < _CURVES_SHOWN)
    has_curves = names_like(model._outputs[0], table.columns)
    actual = table.responses(model._outputs) if has_curves else None
    return plots.curve(
        model, table.finite(region._names).values, positions_in_names(model), actual=actual
    )


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option(
    "--kind",
    type=click.Choice(_KINDS, case_sensitive=False),
    help="What to draw. By default it is effects or, for a model of curves, curve.",
)
@click.option("--inputs", metavar="A,B,...", help="The inputs to show.")
@click.option("--test", metavar="FILE", help="Test runs, for validation, qq and curve.")
@options.study
@options.ranges
@options.which_output
@options.fidelity
@click.option("-o", "--out", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@options.reads_tables
def plot(
    model_file: str,
    kind: str | None,
    inputs: str | None,
    test: str | None,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    output: str | None,
    fidelity: int | None,
    out: str,
    read: options.Reader,
) -> None:
    """Draw a picture of a model.

    MODEL is a file that emulant fit wrote. For all the main pictures on one page, with words that
    explain them, use emulant report.

    \b
      emulant plot flow.emulant --kind slices -o slices.png
      emulant plot flow.emulant --kind contour --inputs rw,Kw -o map.pdf
    """  # noqa: D301
    check_target(out, model_file, test)
    picture_format(out)
    model = load_model(model_file, fidelity)
    is_whole_curve = output is None and is_curve(model)
    kind = kind or ("curve" if is_whole_curve else "effects")
    is_check = kind in ("validation", "qq")
    if test and not (is_check or kind == "curve"):
        raise click.UsageError(f"--kind {kind} takes no --test")
    if inputs and (is_check or kind in ("sobol", "curve")):
        raise click.UsageError(f"--kind {kind} takes no --inputs")
    region = model_region(model, study, ranges)
    if kind in _AVERAGES:
        region = without_constraints(region)
    shown: dict[str, Any] = {}
    if inputs:
        shown["inputs"] = [spelled(own, region._names, "--inputs") for own in inputs.split(",")]
    if output is not None or not (
        is_check or kind in ("design", "curve") or (is_whole_curve and kind == "sobol")
    ):
        output = one_output(model, output, study)
    if kind == "design":
        figure = plots.design(_every_run(model), region, **shown)
    elif kind == "levels":
        figure = plots.level_correlations(model, **shown, output=output)
    elif kind == "curve":
        figure = _curves(model, test, read)
    elif kind == "sobol" and is_whole_curve:
        figure = plots.sobol_along(model, positions_in_names(model), region)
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
    save_picture(figure, out)
