"""emulant fit."""

import re
import warnings
from concurrent.futures import Executor
from typing import Any

import click
import numpy as np

from emulant import analysis
from emulant._validation import listing, warn
from emulant.cli import columns, options
from emulant.cli.inputs import spans_decades
from emulant.cli.output import as_options, check_target, emit_json, is_standard_output, say
from emulant.cli.predicting import figures
from emulant.cli.training import Roles, Training, read_training
from emulant.errors import ConflictError, InputError
from emulant.io import StudyFile, Table
from emulant.models import STRUCTURES, AutoKriging, Kriging, Model, VecchiaKriging
from emulant.trends import POLYNOMIALS

_MODELS: dict[str, Any] = {"auto": AutoKriging, "kriging": Kriging, "vecchia": VecchiaKriging}


def _hint_at_logarithms(training: Training, logs: list[str]) -> None:
    region = training.region
    for k, name in enumerate(training.inputs):
        is_settled = region is not None and (region.box.log[k] or region._is_categorical[k])
        if not is_settled and name not in logs and spans_decades(training.runs[name]):
            warn(f"{name!r} spans decades; --log {name} will probably fit better")


def _take_logarithms(model: Model, training: Training, logs: list[str]) -> None:
    """Have the model take the logarithms of these columns."""
    runs = training.runs
    for name in logs:
        if name in runs.categories:
            raise InputError(f"--log names {name!r}, which is a category")
        if name not in training.inputs + training.outputs:
            raise InputError(f"--log names {name!r}, which is neither an input nor an output")
        for line in runs.lines[runs.values[:, runs.columns.index(name)] <= 0]:
            raise InputError(f"--log needs positive values, but {name!r} has none at line {line}")
    of_outputs = [name in logs for name in training.outputs]
    if any(of_outputs) != all(of_outputs):
        raise InputError("--log takes all of the outputs or none; fit the others apart")
    warp = {name: "log" for name in logs if name in training.inputs}
    model.set_params(warp=warp or None, transform="log" if all(of_outputs) else None)


def _by_line(text: str, runs: Table) -> str:
    """Return a model's words with the rows that they list given as lines of the file."""

    def lines(match: re.Match[str]) -> str:
        rows = [int(row) for row in match[1].split(", ")]
        return f"lines {', '.join(map(str, runs.lines[rows]))}"

    return re.sub(r"\brows (\d+(?:, \d+)*)", lines, text)


def _build(
    kind: str | None, correlation: str | None, trend: str, noise: float | str | None, seed: int
) -> Model:
    kind = kind or ("kriging" if correlation else "auto")
    if kind == "auto" and correlation:
        raise click.UsageError("--model auto chooses the correlation; use --model kriging")
    arguments: dict[str, Any] = {"trend": None if trend == "none" else trend, "random_state": seed}
    arguments |= {"correlation": correlation.lower()} if correlation else {}
    arguments |= {} if noise is None else {"noise": noise}
    return _MODELS[kind](**arguments)


def _fit(model: Model, training: Training, executor: Executor | None) -> None:
    """Fit the model, which speaks of rows where the user needs lines of the file."""
    runs = training.runs
    X = runs.finite(training.inputs)
    try:
        with warnings.catch_warnings(record=True) as said:
            model.fit(
                X if training.region is None else X.values,
                Table.of(training.outputs, training.Y),
                training.gradients,
                executor=executor,
                failed=training.failed,
                region=training.region,
            )
    except ConflictError as error:
        raise InputError(
            f"lines {listing(runs.lines[list(error.rows)])} have the same inputs but different "
            "results; give --noise fit, or remove the wrong runs"
        ) from None
    for warning in said:
        warnings.warn(_by_line(str(warning.message), runs), warning.category, stacklevel=1)


def _report(model: Model, training: Training, as_json: bool, to_stderr: bool) -> None:
    runs = training.runs
    fewest = np.sum(~np.isnan(training.Y), axis=0).min()
    found = analysis.validate(model) if fewest > 1 + np.shape(model.beta_)[-1] else None
    if as_json:
        report = {
            "inputs": training.inputs,
            "outputs": training.outputs,
            "runs": len(runs),
            "skipped": training.skipped,
            "warps": dict(zip(training.outputs, map(str, model.warp_), strict=True)),
            "transforms": dict(zip(training.outputs, map(str, model.transform_), strict=True)),
            "notes": [_by_line(note, runs) for note in model.notes_],
        }
        emit_json(report | {"validation": found and figures(found)})
    else:
        summary = as_options(_by_line(model.summary(), runs))
        click.echo(f"{summary}\n\n{found or 'There are too few runs to validate.'}", err=to_stderr)


@click.command()
@click.argument("results")
@options.study
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="A column to predict. Repeat it for several, or write y* or y1..y9.",
)
@click.option(
    "--inputs",
    multiple=True,
    metavar="A,B,...",
    help="By default, the other columns of numbers, but for row labels.",
)
@options.categorical
@options.ranges
@options.constraints
@click.option(
    "--gradient",
    "gradients",
    multiple=True,
    metavar="[OUTPUT:]INPUT=COLUMN",
    help="A column of derivatives.",
)
@click.option(
    "--model",
    "kind",
    type=click.Choice(list(_MODELS), case_sensitive=False),
    help="auto, unless --correlation is given.",
)
@click.option(
    "--correlation", metavar="NAME", help="Such as gaussian, matern52 or power_exponential."
)
@click.option(
    "--trend", type=click.Choice(["none", *POLYNOMIALS], case_sensitive=False), default="constant"
)
@click.option(
    "--noise",
    metavar="VARIANCE|fit",
    callback=options.variance_or("fit"),
    help="Give it if the simulator is random.",
)
@click.option(
    "--log",
    "logs",
    multiple=True,
    metavar="A,B,...",
    help="Model the logarithms of these inputs or outputs.",
)
@click.option(
    "--structure",
    type=click.Choice(STRUCTURES, case_sensitive=False),
    help="stationary keeps to the three plain families, and to every run.",
)
@click.option("-o", "--out", metavar="FILE", help="Save the model here.")
@options.uses_workers
@options.seed
@options.as_json
@options.reads_tables
def fit(
    results: str,
    study: StudyFile | None,
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    categorical: tuple[str, ...],
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    gradients: tuple[str, ...],
    kind: str | None,
    correlation: str | None,
    trend: str,
    noise: float | str | None,
    logs: tuple[str, ...],
    structure: str | None,
    out: str | None,
    executor: Executor | None,
    seed: int,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Fit a model to a table of RESULTS, and say how well it predicts.

    A run that lacks an output still counts for the others. The model remembers where runs failed,
    and suggest keeps away from there. It also keeps the region that --study or --input gives.
    """
    if as_json and is_standard_output(out):
        raise click.UsageError("the model and the JSON cannot share standard output; give -o FILE")
    if out == "-":
        raise click.UsageError("a model needs a file; give -o FILE")
    check_target(out, results, study and study.source)
    model = _build(kind, correlation, trend, noise, seed)
    if structure is not None:
        if not isinstance(model, AutoKriging):
            raise click.UsageError("--structure goes with --model auto")
        model.set_params(structure=structure)
    roles = Roles(study, outputs, inputs, categorical, ranges, constraints, gradients)
    training = read_training(results, read, roles)
    logged = columns.listed(training.runs, logs)
    _take_logarithms(model, training, logged)
    if not isinstance(model, AutoKriging) or structure == "stationary":
        _hint_at_logarithms(training, logged)
    _fit(model, training, executor)
    if out is not None:
        model.save(out)
    _report(model, training, as_json, is_standard_output(out))
    say(
        "The model was not saved; give -o FILE to keep it."
        if out is None
        else f"Saved the model to {out}."
    )
