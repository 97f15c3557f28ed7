"""emulant calibrate."""

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from emulant import plot as plots
from emulant import sequential
from emulant._text import nearest
from emulant._validation import listing
from emulant.cli import columns, options
from emulant.cli.output import (
    as_cells,
    check_target,
    emit_json,
    emit_table,
    is_standard_output,
    say,
)
from emulant.cli.plotting import picture_format, save_picture
from emulant.cli.predicting import emit_predictions, load_model
from emulant.cli.regions import model_region, points_in, spelled
from emulant.errors import InputError
from emulant.io import StudyFile, Table
from emulant.io.study import categories_of
from emulant.models import Model
from emulant.regions import Region
from emulant.regions.assembly import assemble, inputs_in
from emulant.sequential import Calibrated


def _measured(table: Table, model: Model, region: Region, texts: Sequence[str]) -> dict[str, str]:
    """Return the column of each output that was measured."""
    outputs = model._outputs
    if texts:
        pairs = [(text, "", text) if text in outputs else text.partition("=") for text in texts]
        return {
            spelled(output, outputs, "--output"): table.name(column or output)
            for output, _, column in pairs
        }
    known = {*outputs, *region._names}
    ignored = {*table.text, *table.identifiers}
    for name in (name for name in table.columns if name not in known and name not in ignored):
        raise InputError(
            f"{table.source} has the column {name!r}, which is no input or output of the model; "
            f"the nearest is {nearest(name, sorted(known))!r}. Rename it, or name the measured "
            "columns with --output OUTPUT=COLUMN"
        )
    found = {name: name for name in outputs if name in table.columns}
    if not found:
        raise InputError(f"{table.source} has none of the model's outputs, {listing(outputs, 30)}")
    return found


def _part(region: Region, names: Sequence[str]) -> Region:
    inputs = inputs_in(region)
    return assemble({name: inputs[name] for name in names})


def _report(found: Calibrated, unknowns: Region) -> dict[str, Any]:
    best = unknowns.decode(found.x)
    report: dict[str, Any] = {name: {"best": best[name]} for name in found.names}
    for k, name in enumerate(found.names):
        if (labels := unknowns.categories[k]) is None:
            report[name] |= {"lower": found.lower[k], "upper": found.upper[k]}
        else:
            chances = (np.mean(found.samples[:, k] == index) for index in range(len(labels)))
            report[name]["chances"] = dict(zip(map(str, labels), chances, strict=True))
    return {
        "unknowns": report,
        "level": found.level,
        "outputs": found.outputs,
        "noise_variance": found.noise,
        "discrepancy_std": found.discrepancy,
        "misfit": found.misfit,
        "r_hat": found.r_hat,
        "converged": found.converged,
    }


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("measurements")
@options.study
@options.ranges
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="OUTPUT[=COLUMN]",
    help="A measured output, and its column if that has another name. By default, every output "
    "that the table has.",
)
@click.option(
    "--noise",
    metavar="VARIANCE|fit",
    default="fit",
    callback=options.variance_or("fit"),
    help="The variance of the error in one measurement, or fit to estimate it.",
)
@click.option(
    "--discrepancy",
    is_flag=True,
    help="Allow for a simulator that differs from reality whatever the unknowns are.",
)
@click.option(
    "--predict", "points", metavar="FILE", help="Predict reality at this table of conditions."
)
@click.option(
    "--include-noise",
    is_flag=True,
    help="Give the error bars of a new measurement, and not those of reality.",
)
@click.option(
    "-o", "--out", metavar="FILE", help="Write the predictions of --predict to this file."
)
@click.option("--samples", metavar="FILE", help="Write random draws of the unknowns to this file.")
@click.option(
    "--plot",
    "picture",
    metavar="FILE",
    help="Draw the likely values of the unknowns in a .png, .svg or .pdf file.",
)
@options.level
@options.seed
@options.as_json
@options.reads_tables
def calibrate(
    model_file: str,
    measurements: str,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    outputs: tuple[str, ...],
    noise: float | str,
    discrepancy: bool,
    points: str | None,
    include_noise: bool,
    out: str | None,
    samples: str | None,
    picture: str | None,
    level: float,
    seed: int,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Find the unknown inputs that explain a table of MEASUREMENTS.

    \b
      emulant calibrate flow.emulant measured.csv --noise 0.1

    MODEL is a file that fit saved. Those of its inputs that the table has are the conditions of
    each measurement. The others are the unknowns, which are taken to be equally likely anywhere in
    their ranges until the measurements are seen.
    """  # noqa: D301
    if points is None and (out or include_noise):
        raise click.UsageError("-o and --include-noise go with --predict FILE")
    if "-" in (samples, picture):
        raise click.UsageError("--samples and --plot need a file")
    sources = [model_file, measurements, points, options.path_of(study)]
    for target in (out, samples, picture):
        check_target(target, *sources)
        sources.append(target)
    if picture is not None:
        picture_format(picture)
    model = load_model(model_file)
    region = model_region(model, study, ranges)
    table = read(measurements, categories_of(region)).respelled(region._names + model._outputs)
    measured = _measured(table, model, region, outputs)
    known = [name for name in region._names if name in table.columns]
    unknown = [name for name in region._names if name not in known]
    say(
        f"Conditions: {listing(known, 30) or 'none'}. Unknowns: {listing(unknown, 30) or 'none'}. "
        f"Measured: {listing(measured)}."
    )
    if points is not None and not known:
        raise InputError("--predict needs conditions, and the measurements have none")
    new = None if points is None else points_in(points, read, _part(region, known))
    Z = columns.responses(table, list(measured.values()))
    has_result = columns.has_result(Z)
    conditions = table.rows(has_result).finite(known)
    found = sequential.calibrate(
        model,
        dict(zip(measured, Z[has_result].T, strict=True)),
        region,
        noise,
        conditions={name: conditions[name] for name in known},
        level=level,
        rng=seed,
        discrepancy=discrepancy,
    )
    unknowns = _part(region, found.names)
    is_table_on_stdout = new is not None and (out in (None, "-") or is_standard_output(out))
    if as_json and not is_table_on_stdout:
        emit_json(_report(found, unknowns))
    else:
        click.echo(found, err=is_table_on_stdout)
    if samples is not None:
        emit_table(found.names, as_cells(unknowns, found.samples), samples, as_json=False)
    if picture is not None:
        save_picture(plots.calibration(found), picture)
    if new is not None:
        at = {name: new[name] for name in known}
        mean, std = found.predict(at, True, include_noise)
        lower, upper = found.predict_interval(at, level, include_noise)
        # A curve is predicted whole, and other outputs only if they were measured.
        is_whole = np.size(mean) == len(new) * len(model._outputs)
        names = model._outputs if is_whole else found.outputs
        parts = {"": mean, "_std": std, "_lower": lower, "_upper": upper}
        emit_predictions(_part(region, known), new, names, parts, out, as_json)
