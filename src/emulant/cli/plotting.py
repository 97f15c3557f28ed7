"""emulant plot."""

from pathlib import Path
from typing import Any

import click

from emulant import plot as plots
from emulant._files import is_stream, replacing
from emulant._typing import Array
from emulant.cli import options
from emulant.cli.output import check_target, say
from emulant.cli.predicting import validation_of
from emulant.cli.questions import one_output
from emulant.cli.regions import model_region, spelled, without_constraints
from emulant.errors import InputError
from emulant.io import StudyFile
from emulant.models import Model, load

_AVERAGES = ("effects", "interaction", "sobol")
_KINDS = (*_AVERAGES, "slices", "contour", "validation", "qq", "design")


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


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.option("--kind", type=click.Choice(_KINDS, case_sensitive=False), default="effects")
@click.option("--inputs", metavar="A,B,...", help="The inputs to show.")
@click.option("--test", metavar="FILE", help="Test runs, for validation and qq.")
@options.study
@options.ranges
@options.which_output
@click.option("-o", "--out", metavar="FILE", required=True, help="A .png, .svg or .pdf file.")
@options.reads_tables
def plot(
    model_file: str,
    kind: str,
    inputs: str | None,
    test: str | None,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    output: str | None,
    out: str,
    read: options.Reader,
) -> None:
    """Draw a picture of a model."""
    check_target(out, model_file, test)
    picture_format(out)
    is_check = kind in ("validation", "qq")
    if (test and not is_check) or (inputs and (is_check or kind == "sobol")):
        raise click.UsageError(f"--kind {kind} takes no {'--inputs' if inputs else '--test'}")
    model = load(model_file)
    region = model_region(model, study, ranges)
    if kind in _AVERAGES:
        region = without_constraints(region, "effects")
    shown: dict[str, Any] = {}
    if inputs:
        shown["inputs"] = [spelled(own, region._names, "--inputs") for own in inputs.split(",")]
    if output is not None or not (is_check or kind == "design"):
        output = one_output(model, output, study)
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
    save_picture(figure, out)
