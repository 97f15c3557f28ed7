"""emulant fit, predict and validate."""

import re
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import click
import numpy as np

from emulant import analysis
from emulant._typing import Array, Mask
from emulant._validation import listing, warn
from emulant.cli import options
from emulant.cli.output import (
    as_options,
    check_target,
    emit_json,
    emit_table,
    is_standard_output,
    say,
)
from emulant.errors import ConflictError, InputError
from emulant.io import Table
from emulant.models import STRUCTURES, AutoKriging, Kriging, Model, VecchiaKriging, load
from emulant.trends import POLYNOMIALS

_MODELS: dict[str, Any] = {"auto": AutoKriging, "kriging": Kriging, "vecchia": VecchiaKriging}
_FIGURES = ("rmse", "max_error", "q2", "coverage", "width")


def inputs_of(model: Model) -> list[str]:
    """Return the names of a model's inputs."""
    return list(model._posterior(0).runs.input_labels)


def _listed(table: Table, texts: Sequence[str]) -> list[str]:
    """Return the columns that options name, one each or several between commas."""
    parts = [p for text in texts for p in ([text] if text in table.columns else text.split(","))]
    return list(dict.fromkeys(table.name(part.strip()) for part in parts))


def _gradient_columns(
    table: Table, texts: Sequence[str], outputs: list[str]
) -> dict[tuple[str, str], str]:
    found = {}
    for text in texts:
        slope, equals, column = text.partition("=")
        output, colon, wrt = slope.rpartition(":")
        if not equals or (len(outputs) > 1 and not colon):
            raise InputError(
                f"--gradient {text!r} must be INPUT=COLUMN or, with several outputs, "
                "OUTPUT:INPUT=COLUMN"
            )
        found[table.name(output) if colon else outputs[0], table.name(wrt)] = table.name(column)
    return found


def _gradients(
    table: Table, columns: dict[tuple[str, str], str], inputs: list[str], outputs: list[str]
) -> Array:
    G = np.full((len(table), len(inputs), len(outputs)), np.nan)
    for (output, wrt), column in columns.items():
        if output not in outputs or wrt not in inputs:
            raise InputError(
                f"--gradient gives {output!r} in {wrt!r}, which are not an output and an input"
            )
        G[:, inputs.index(wrt), outputs.index(output)] = table[column]
    return G


def _default_inputs(table: Table, taken: list[str]) -> list[str]:
    free = [name for name in table.columns if name not in taken]
    for why, names in (("text or empty", table.text), ("row labels", table.identifiers)):
        if dropped := [name for name in free if name in names]:
            say(f"Not used, as {why}: {listing(map(repr, dropped), 30)}. --inputs overrides this.")
            free = [name for name in free if name not in dropped]
    if not free:
        raise InputError(
            f"{table.source} has no column left to be an input; name them with --inputs"
        )
    return free


def _responses(table: Table, outputs: Sequence[str]) -> Array:
    """Return a column for each output, with NaN where a run lacks it."""
    Y = np.full((len(table), len(outputs)), np.nan)
    for j, name in enumerate(outputs):
        kept = table.complete([name])
        Y[np.isin(table.lines, kept.lines), j] = kept[name]
    is_failed = ~_has_result(Y)
    if is_failed.any():
        say(
            f"Note: {is_failed.sum()} of {len(table)} runs lack an output and were skipped, at "
            f"lines {listing(table.lines[is_failed])}."
        )
    return Y


def _has_result(Y: Array) -> Mask:
    return np.isfinite(Y).sum(axis=1) > 0


def _rows(table: Table, chosen: Mask) -> Table:
    return replace(table, values=table.values[chosen], lines=table.lines[chosen])


def _failed_runs(table: Table, inputs: list[str]) -> Array:
    """Return the inputs of these runs, but for those whose inputs are missing too."""
    X = table[inputs].values
    return X[np.isfinite(X).all(axis=1)]


def _hint_at_logarithms(points: Table, logs: list[str]) -> None:
    low, middle, high = np.quantile(points.values, [0, 0.5, 1], axis=0)
    # Two decades, with most of the runs crowded at the low end.
    for k in np.flatnonzero((low > 0) & (high > 100 * low) & (high > 8 * middle)):
        if (name := points.columns[k]) not in logs:
            warn(f"{name!r} spans decades; --log {name} will probably fit better")


def _take_logarithms(
    model: Model, runs: Table, logs: list[str], inputs: list[str], outputs: list[str]
) -> None:
    """Have the model take the logarithms of these columns."""
    for name in logs:
        if name not in inputs + outputs:
            raise InputError(f"--log names {name!r}, which is neither an input nor an output")
        for line in runs.lines[runs.values[:, runs.columns.index(name)] <= 0]:
            raise InputError(f"--log needs positive values, but {name!r} has none at line {line}")
    of_outputs = [name in logs for name in outputs]
    if any(of_outputs) != all(of_outputs):
        raise InputError("--log takes all of the outputs or none; fit the others apart")
    warp = {name: "log" for name in logs if name in inputs}
    model.set_params(warp=warp or None, transform="log" if all(of_outputs) else None)


def _by_line(text: str, runs: Table) -> str:
    """Return a model's words with the rows that they list given as lines of the file."""

    def lines(match: re.Match[str]) -> str:
        rows = [int(row) for row in match[1].split(", ")]
        return f"lines {', '.join(map(str, runs.lines[rows]))}"

    return re.sub(r"\brows (\d+(?:, \d+)*)", lines, text)


def _figures(found: analysis.Validation) -> dict[str, Any]:
    rows = zip(*(np.atleast_1d(getattr(found, name)) for name in _FIGURES), strict=True)
    each = {
        name: dict(zip(_FIGURES, row, strict=True))
        for name, row in zip(found.outputs, rows, strict=True)
    }
    return {
        "method": found.method,
        "runs": len(found.actual),
        "level": found.level,
        "outputs": each,
    }


def _build(
    kind: str | None, correlation: str | None, trend: str, noise: str | None, seed: int
) -> Model:
    kind = kind or ("kriging" if correlation else "auto")
    if kind == "auto" and correlation:
        raise click.UsageError("--model auto chooses the correlation; use --model kriging")
    arguments: dict[str, Any] = {"trend": None if trend == "none" else trend, "random_state": seed}
    arguments |= {"correlation": correlation.lower()} if correlation else {}
    if noise is not None:
        try:
            arguments["noise"] = noise if noise == "fit" else float(noise)
        except ValueError:
            raise click.UsageError(f"--noise must be a variance or 'fit', not {noise!r}") from None
    return _MODELS[kind](**arguments)


@click.command()
@click.argument("results")
@click.option(
    "--output",
    "outputs",
    multiple=True,
    required=True,
    metavar="NAME",
    help="A column to predict. Repeat it for several.",
)
@click.option(
    "--inputs",
    multiple=True,
    metavar="A,B,...",
    help="By default, the other columns of numbers, but for row labels.",
)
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
@click.option("--noise", metavar="VARIANCE|fit", help="Give it if the simulator is random.")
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
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    gradients: tuple[str, ...],
    kind: str | None,
    correlation: str | None,
    trend: str,
    noise: str | None,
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
    and suggest keeps away from there.
    """
    if as_json and is_standard_output(out):
        raise click.UsageError("the model and the JSON cannot share standard output; give -o FILE")
    if out == "-":
        raise click.UsageError("a model needs a file; give -o FILE")
    check_target(out, results)
    model, table = _build(kind, correlation, trend, noise, seed), read(results)
    targets = _listed(table, outputs)
    slopes = _gradient_columns(table, gradients, targets)
    taken = [*targets, *slopes.values()]
    names = _listed(table, inputs) or _default_inputs(table, taken)
    for name in set(names) & set(taken):
        raise InputError(f"{name!r} cannot be an input as well as an output or a gradient")
    say(f"Inputs: {', '.join(names)}. Outputs: {', '.join(targets)}.")
    Y = _responses(table, targets)
    has_result = _has_result(Y)
    runs = _rows(table, has_result)
    failed = _failed_runs(_rows(table, ~has_result), names)
    logged = _listed(table, logs)
    _take_logarithms(model, runs, logged, names, targets)
    if structure is not None:
        if not isinstance(model, AutoKriging):
            raise click.UsageError("--structure goes with --model auto")
        model.set_params(structure=structure)
    if not isinstance(model, AutoKriging) or structure == "stationary":
        _hint_at_logarithms(runs.finite(names), logged)
    G = _gradients(runs, slopes, names, targets) if slopes else None
    try:
        responses = Table.of(targets, Y[has_result])
        with warnings.catch_warnings(record=True) as said:
            model.fit(runs.finite(names), responses, G, executor=executor, failed=failed)
    except ConflictError as error:
        raise InputError(
            f"lines {listing(runs.lines[list(error.rows)])} have the same inputs but different "
            "results; give --noise fit, or remove the wrong runs"
        ) from None
    for warning in said:
        warnings.warn(_by_line(str(warning.message), runs), warning.category, stacklevel=1)
    if out is not None:
        model.save(out)
    fewest = np.sum(~np.isnan(Y), axis=0).min()
    found = analysis.validate(model) if fewest > 1 + np.shape(model.beta_)[-1] else None
    if as_json:
        report = {
            "inputs": names,
            "outputs": targets,
            "runs": len(runs),
            "skipped": len(table) - len(runs),
            "warps": dict(zip(targets, map(str, model.warp_), strict=True)),
            "transforms": dict(zip(targets, map(str, model.transform_), strict=True)),
            "notes": [_by_line(note, runs) for note in model.notes_],
        }
        emit_json(report | {"validation": found and _figures(found)})
    else:
        summary = as_options(_by_line(model.summary(), runs))
        figures = found or "There are too few runs to validate."
        click.echo(f"{summary}\n\n{figures}", err=is_standard_output(out))
    say(
        "The model was not saved; give -o FILE to keep it."
        if out is None
        else f"Saved the model to {out}."
    )


def _warn_of_extrapolation(model: Model, points: Table) -> None:
    """Allow for the margin that n even runs leave inside their region."""
    runs = model._posterior(0).runs
    margin = runs.spans * min(1 / len(runs.y), 0.05) + 1e-12 * np.abs(runs.high)
    outside = (points.values < runs.low - margin) | (points.values > runs.high + margin)
    if outside.any():
        where = [
            f"{points.columns[k]} ({runs.low[k]:.6g} to {runs.high[k]:.6g})"
            for k in np.flatnonzero(outside.any(axis=0))
        ]
        rows = np.flatnonzero(outside.any(axis=1))
        warn(
            f"{len(rows)} of {len(points)} points extrapolate beyond the runs, in "
            f"{listing(where)}, at lines {listing(points.lines[rows])}"
        )


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("points")
@options.level
@click.option("--include-noise", is_flag=True, help="Describe a new noisy run, not its mean.")
@options.out
@options.as_json
@options.reads_tables
def predict(
    model_file: str,
    points: str,
    level: float,
    include_noise: bool,
    out: str | None,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Predict at a table of POINTS, whose columns are matched by name.

    It writes the inputs and, for each output, NAME, NAME_std, NAME_lower and NAME_upper.
    """
    check_target(out, model_file, points)
    model = load(model_file)
    X = read(points).finite(inputs_of(model))
    _warn_of_extrapolation(model, X)
    found = [
        *model.predict(X.values, True, include_noise=include_noise),
        *model.predict_interval(X.values, level, include_noise),
    ]
    names = [name + end for name in model._outputs for end in ("", "_std", "_lower", "_upper")]
    emit_table(
        [*X.columns, *names],
        np.hstack([X.values, np.stack(found, axis=-1).reshape(len(X), -1)]),
        out,
        as_json,
    )


def validation_of(
    model: Model, runs: str | None, level: float, read: options.Reader
) -> analysis.Validation:
    """Validate on a file of test runs or, with none, by leaving each run out."""
    if runs is None:
        return analysis.validate(model, level=level)
    table = read(runs)
    Y = _responses(table, model._outputs)
    has_result = _has_result(Y)
    X = _rows(table, has_result).finite(inputs_of(model)).values
    return analysis.validate(model, X, Y[has_result], level)


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("runs", required=False)
@options.level
@options.as_json
@options.reads_tables
def validate(
    model_file: str, runs: str | None, level: float, as_json: bool, read: options.Reader
) -> None:
    """Report errors and coverage on test RUNS or, with none, by leaving each run out."""
    found = validation_of(load(model_file), runs, level, read)
    if as_json:
        emit_json(_figures(found))
    else:
        click.echo(found)
