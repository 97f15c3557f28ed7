"""emulant predict and validate."""

from collections.abc import Mapping, Sequence
from typing import Any

import click
import numpy as np

from emulant import analysis
from emulant._typing import Array
from emulant._validation import listing, warn
from emulant.cli import columns, options
from emulant.cli.output import as_cells, check_target, emit_json, emit_table, say
from emulant.cli.regions import model_region, points_in
from emulant.errors import InputError
from emulant.io import StudyFile, Table
from emulant.io.study import categories_of
from emulant.io.table import names_like
from emulant.models import Model, MultiFidelityKriging, load
from emulant.regions import Region

_FIGURES = ("rmse", "max_error", "q2", "coverage", "width")
# The column in which suggest writes each run's level, and validate looks for it.
FIDELITY = "fidelity"


def load_model(path: str, fidelity: int | None = None) -> Model:
    """Return the model in a file or, of one that has several fidelities, that of one level."""
    model = load(path)
    if fidelity is None:
        return model
    if not isinstance(model, MultiFidelityKriging):
        raise InputError(f"{path} has one fidelity only; fit it with --fidelity COLUMN")
    return model.at_fidelity(fidelity)


def figures(found: analysis.Validation) -> dict[str, Any]:
    """Return a validation as plain values."""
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


def emit_validation(found: analysis.Validation, as_json: bool) -> None:
    """Write a validation to standard output."""
    if as_json:
        emit_json(figures(found))
    else:
        click.echo(found)


def emit_predictions(
    region: Region,
    points: Table,
    outputs: Sequence[str],
    parts: Mapping[str, Array],
    out: str | None,
    as_json: bool,
) -> None:
    """Write points and then, for each output, a column for each ending of its name in `parts`."""
    names = [name + ending for name in outputs for ending in parts]
    values = np.stack(list(parts.values()), axis=-1).reshape(len(points), -1)
    cells = np.hstack([as_cells(region, points.values), values])
    emit_table([*points.columns, *names], cells, out, as_json)


def _warn_of_extrapolation(model: Model, points: Table) -> None:
    """Allow for the margin that n even runs leave inside their region."""
    runs = model._posterior(0).runs
    margin = runs.spans * min(1 / len(runs.y), 0.05) + 1e-12 * np.abs(runs.high)
    outside = (points.values < runs.low - margin) | (points.values > runs.high + margin)
    outside &= ~model.region_._is_categorical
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


def _warn_if_outside(region: Region, points: Table, source: str) -> None:
    if (is_outside := ~region.contains(points.values)).any():
        warn(
            f"{is_outside.sum()} of {len(points)} points are outside the region of {source}, at "
            f"lines {listing(points.lines[is_outside])}"
        )


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("points")
@options.study
@options.fidelity
@options.level
@click.option(
    "--include-noise",
    is_flag=True,
    help="Give the error bars of one new noisy run, and not those of its mean.",
)
@options.out
@options.as_json
@options.reads_tables
def predict(
    model_file: str,
    points: str,
    study: StudyFile | None,
    fidelity: int | None,
    level: float,
    include_noise: bool,
    out: str | None,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Predict at a table of POINTS, whose columns are matched by name.

    \b
      emulant predict flow.emulant new.csv -o predicted.csv

    MODEL is a file that fit saved. The result has the inputs and, for each output, its prediction
    NAME, its standard deviation NAME_std, and an interval from NAME_lower to NAME_upper. After fit
    --noise varying, NAME_noise_std is the standard deviation of the noise in one run there.
    """  # noqa: D301
    check_target(out, model_file, points, options.path_of(study))
    model = load_model(model_file, fidelity)
    X = points_in(points, read, model.region_)
    if study is not None:
        _warn_if_outside(model_region(model, study), X, study.source)
    _warn_of_extrapolation(model, X)
    mean, std = model.predict(X.values, True, include_noise=include_noise)
    lower, upper = model.predict_interval(X.values, level, include_noise)
    parts = {"": mean, "_std": std, "_lower": lower, "_upper": upper}
    if model.get_params().get("noise") == "varying":
        parts["_noise_std"] = np.sqrt(model.predict_noise(X.values))
    emit_predictions(model.region_, X, model._outputs, parts, out, as_json)


def _at_own_fidelity(model: Model, table: Table) -> Table:
    """Return the test runs of the level that the model predicts, if the table gives levels."""
    if not isinstance(model, MultiFidelityKriging) or not names_like(FIDELITY, table.columns):
        return table
    level = model.fidelities_[-1]
    is_kept = table[FIDELITY] == level
    if not is_kept.any():
        raise InputError(f"{table.source} has no run of fidelity {level}; give --fidelity LEVEL")
    if not is_kept.all():
        say(f"Note: only the {is_kept.sum()} runs of fidelity {level} are used.")
    return table.rows(is_kept)


def read_test_runs(model: Model, path: str, read: options.Reader) -> tuple[Array, Array]:
    """Return the inputs and the outputs of the runs in a file that have a result."""
    table = _at_own_fidelity(model, read(path, categories_of(model.region_)))
    Y = columns.responses(table, model._outputs)
    has_result = columns.has_result(Y)
    return table.rows(has_result).finite(model.region_._names).values, Y[has_result]


def validation_of(
    model: Model, runs: str | None, level: float, read: options.Reader
) -> analysis.Validation:
    """Validate on a file of test runs or, with none, by leaving each run out."""
    if runs is None:
        return analysis.validate(model, level=level)
    X, Y = read_test_runs(model, runs, read)
    return analysis.validate(model, X, Y, level)


@click.command()
@click.argument("model_file", metavar="MODEL")
@click.argument("runs", required=False)
@options.study
@options.fidelity
@options.level
@options.as_json
@options.reads_tables
def validate(
    model_file: str,
    runs: str | None,
    study: StudyFile | None,
    fidelity: int | None,
    level: float,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Report errors and coverage on test RUNS or, with none, by leaving each run out.

    \b
      emulant validate flow.emulant test.csv

    MODEL is a file that fit saved. RUNS is a table of runs that were not used in the fit. The
    coverage is the share of runs that lie within their predicted intervals, and should be near
    --level.
    """  # noqa: D301
    model = load_model(model_file, fidelity)
    model_region(model, study)  # refuses the study of another simulator
    emit_validation(validation_of(model, runs, level, read), as_json)
