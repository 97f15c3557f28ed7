"""emulant fit."""

import re
import warnings
from concurrent.futures import Executor
from typing import Any

import click
import numpy as np

from emulant import analysis
from emulant._validation import listing
from emulant.cli import columns, options
from emulant.cli.choices import MODELS, Choices, take_logarithms
from emulant.cli.output import as_options, check_target, emit_json, is_standard_output, say
from emulant.cli.predicting import figures
from emulant.cli.training import Roles, Training, read_training
from emulant.errors import ConflictError, InputError
from emulant.io import StudyFile, Table
from emulant.models import STRUCTURES, FunctionalKriging, Model
from emulant.trends import POLYNOMIALS


def _by_line(text: str, runs: Table) -> str:
    """Return a model's words with the rows that they list given as lines of the file."""

    def lines(match: re.Match[str]) -> str:
        rows = [int(row) for row in match[1].split(", ")]
        return f"lines {', '.join(map(str, runs.lines[rows]))}"

    return re.sub(r"\brows (\d+(?:, \d+)*)", lines, text)


def _refuse_gaps(training: Training) -> None:
    for row, j in np.argwhere(np.isnan(training.Y))[:1]:
        raise InputError(
            f"the curve at line {training.runs.lines[row]} has no value of "
            f"{training.outputs[j]!r}; --curve needs every run's curve whole, or else empty"
        )


def _fit(model: Model, training: Training, executor: Executor | None) -> None:
    """Fit the model, which speaks of rows where the user needs lines of the file."""
    runs = training.runs
    X = runs.finite(training.inputs)
    more: dict[str, Any] = {} if training.fidelity is None else {"fidelity": training.fidelity}
    try:
        with warnings.catch_warnings(record=True) as said:
            model.fit(
                X if training.region is None else X.values,
                Table.of(training.outputs, training.Y),
                training.gradients,
                executor=executor,
                failed=training.failed,
                region=training.region,
                **more,
            )
    except ConflictError as error:
        raise InputError(
            f"lines {listing(runs.lines[list(error.rows)])} have the same inputs but different "
            "results; give --noise fit, or remove the wrong runs"
        ) from None
    for warning in said:
        warnings.warn(_by_line(str(warning.message), runs), warning.category, stacklevel=1)


def _scales(model: Model, training: Training) -> dict[str, Any]:
    """Return what the fit chose to model in place of the plain inputs and outputs."""
    if isinstance(model, FunctionalKriging):
        return {"components": model.n_components_}
    return {
        "warps": dict(zip(training.outputs, map(str, model.warp_), strict=True)),
        "transforms": dict(zip(training.outputs, map(str, model.transform_), strict=True)),
    }


def _report(model: Model, training: Training, as_json: bool, to_stderr: bool) -> None:
    runs = training.runs
    # Runs of the lower fidelities are not validated.
    Y = (
        training.Y
        if training.fidelity is None
        else training.Y[training.fidelity == training.fidelity.max()]
    )
    fewest = np.sum(~np.isnan(Y), axis=0).min()
    found = analysis.validate(model) if fewest > 1 + np.shape(model.beta_)[-1] else None
    if as_json:
        report = {
            "inputs": training.inputs,
            "outputs": training.outputs,
            "runs": len(runs),
            "skipped": training.skipped,
            **_scales(model, training),
            "notes": [_by_line(note, runs) for note in model.notes_],
        }
        emit_json(report | {"validation": found and figures(found)})
    else:
        summary = as_options(_by_line(model.summary(), runs))
        verdict = found or "There are too few runs to validate."
        click.echo(f"{summary}\n\n{verdict}", err=to_stderr)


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
    help="The columns that are inputs. By default, all other columns of numbers that do not just "
    "number the rows.",
)
@options.categorical
@options.ranges
@options.constraints
@click.option(
    "--gradient",
    "gradients",
    multiple=True,
    metavar="[OUTPUT:]INPUT=COLUMN",
    help="A column that holds the derivative of an output in an input. Repeat it for several.",
)
@click.option(
    "--model",
    "kind",
    type=click.Choice(list(MODELS), case_sensitive=False),
    help="auto chooses the model's form itself, kriging takes the form that you give, and "
    "vecchia approximates that for many runs. By default auto, or kriging with "
    "--correlation.",
)
@click.option(
    "--correlation",
    metavar="NAME",
    help="How smooth the response is assumed to be, such as gaussian, matern52 or "
    "power_exponential.",
)
@click.option(
    "--trend",
    type=click.Choice(["none", *POLYNOMIALS], case_sensitive=False),
    default="constant",
    help="The polynomial that predictions follow far from the runs.",
)
@click.option(
    "--noise",
    metavar="VARIANCE|fit|varying",
    callback=options.variance_or("fit", "varying"),
    help="The variance of one run, if the simulator is random. fit estimates it, and varying "
    "learns how it changes over the region.",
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
    help="auto may also transform the inputs and outputs, and set wild runs aside. stationary "
    "is quicker, and does neither.",
)
@click.option(
    "--curve", is_flag=True, help="Treat the outputs as the points of one curve or field."
)
@click.option(
    "--fidelity",
    metavar="COLUMN",
    help="The column that says which version of the simulator made each run: a whole number, "
    "highest for the most accurate.",
)
@click.option("-o", "--out", metavar="FILE", help="Save the model in this file.")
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
    curve: bool,
    fidelity: str | None,
    out: str | None,
    executor: Executor | None,
    seed: int,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Fit a model to a table of RESULTS, and say how well it predicts.

    \b
      emulant fit results.csv --output flow -o flow.emulant
      emulant fit results.csv --study study.toml -o panel.emulant

    RESULTS has a row for each run, and a column for each input and output. A run that lacks one
    output still counts for the others. The model remembers where runs failed, so that suggest can
    keep away from there. It also keeps the region that --study or --input gives.
    """  # noqa: D301
    if as_json and is_standard_output(out):
        raise click.UsageError("the model and the JSON cannot share standard output; give -o FILE")
    if out == "-":
        raise click.UsageError("a model needs a file; give -o FILE")
    check_target(out, results, options.path_of(study))
    model = Choices(kind, correlation, trend, noise, structure, curve, bool(fidelity), seed).model()
    roles = Roles(study, outputs, inputs, categorical, ranges, constraints, gradients, fidelity)
    training = read_training(results, read, roles)
    if curve:
        _refuse_gaps(training)
    take_logarithms(model, training, columns.listed(training.runs, logs))
    _fit(model, training, executor)
    if out is not None:
        model.save(out)
    _report(model, training, as_json, is_standard_output(out))
    say(
        "The model was not saved; give -o FILE to keep it."
        if out is None
        else f"Saved the model to {out}."
    )
