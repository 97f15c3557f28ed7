"""The runs that a model is fitted to, from a table and the options of emulant fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import click
import numpy as np

from emulant._typing import Array
from emulant._validation import listing
from emulant.cli import columns
from emulant.cli.inputs import parse_inputs, spanned
from emulant.cli.options import Reader
from emulant.cli.output import say
from emulant.cli.regions import new_region
from emulant.errors import InputError
from emulant.io import StudyFile, Table
from emulant.io.study import categories_of
from emulant.regions import Categorical, Region
from emulant.regions.assembly import assemble
from emulant.regions.inputs import Input


@dataclass(frozen=True)
class Roles:
    """What the options say of the columns, as the user wrote it."""

    study: StudyFile | None
    outputs: Sequence[str]
    inputs: Sequence[str]
    categorical: Sequence[str]
    ranges: Sequence[str]
    constraints: Sequence[str]
    gradients: Sequence[str]
    fidelity: str | None


@dataclass(frozen=True)
class Training:
    """The runs that have a result, and the inputs of those that have none."""

    runs: Table
    inputs: list[str]
    outputs: list[str]
    Y: Array
    gradients: Array | None
    fidelity: Array | None
    failed: Array
    skipped: int
    region: Region | None  # None if nothing says more of the inputs than their columns do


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


def _failed_runs(table: Table, inputs: list[str]) -> Array:
    """Return the inputs of these runs, but for those whose inputs are missing too."""
    X = table[inputs].values
    return X[np.isfinite(X).all(axis=1)]


def _read_labelled(path: str, read: Reader, roles: Roles, given: dict[str, Input]) -> Table:
    """Read a table that has no study. A column of text that --inputs names holds categories."""
    known = {name: own.labels for name, own in given.items() if isinstance(own, Categorical)}
    categories: dict[str, Sequence[str] | None] = {
        n: list(map(str, own)) for n, own in known.items()
    }
    if roles.inputs or roles.categorical:
        first = read(path, categories, quiet=True).respelled(list(given))
        texts = [
            n for n in columns.listed(first, roles.inputs) if n in first.text and n in first.faults
        ]
        categories = dict.fromkeys(texts + columns.listed(first, roles.categorical)) | categories
    return read(path, categories).respelled(list(given))


def _region_of_table(
    table: Table, names: list[str], given: dict[str, Input], constraints: Sequence[str]
) -> Region | None:
    """Return the region in which an input that --input leaves out ranges over the runs."""
    for name in (name for name in given if table.name(name) not in names):
        raise InputError(f"--input names {name!r}, which is not among the inputs")
    labelled = [name for name in names if name in table.categories and name not in given]
    for name in (name for name in labelled if columns.names_runs(table, name)):
        raise InputError(
            f"{name!r} has {len(table.categories[name])} different labels in {len(table)} rows, so "
            "it is an identifier and not a category; leave it out, or list its labels in a study"
        )
    if not (given or constraints or labelled):
        return None
    return assemble({name: given.get(name) or spanned(table, name) for name in names}, constraints)


def read_training(path: str, read: Reader, roles: Roles) -> Training:
    """Return the runs in a file, saying which columns were taken."""
    study = roles.study
    if not roles.outputs and not (study and study.outputs):
        raise click.UsageError(
            "name the column to predict with --output, or in a study's [outputs]"
        )
    region: Region | None
    if study is None:
        given = parse_inputs(roles.ranges)
        table = _read_labelled(path, read, roles, given)
        outputs = columns.listed(table, roles.outputs)
    elif roles.inputs or roles.categorical:
        raise click.UsageError("--study names the inputs, so it takes no --inputs or --categorical")
    else:
        region = new_region(study, roles.ranges, roles.constraints)
        table = read(path, categories_of(region))
        table = table.respelled(study.input_names + study.output_names)
        outputs = columns.listed(table, roles.outputs) or list(map(table.name, study.output_names))
    slopes = _gradient_columns(table, roles.gradients, outputs)
    fidelity = [table.name(roles.fidelity)] if roles.fidelity else []
    taken = {*outputs, *slopes.values(), *fidelity}
    if study is None:
        names = columns.listed(table, roles.inputs) or columns.default_inputs(table, taken, given)
        region = _region_of_table(table, names, given, roles.constraints)
    else:
        names = list(study.input_names)
    columns.refuse_overlap(names, taken)
    say(f"Inputs: {', '.join(names)}. Outputs: {listing(outputs, 12)}.")
    Y = columns.responses(table, outputs)
    has_result = columns.has_result(Y)
    runs = table.rows(has_result)
    return Training(
        runs,
        names,
        outputs,
        Y[has_result],
        _gradients(runs, slopes, names, outputs) if slopes else None,
        runs.finite(fidelity).values[:, 0] if fidelity else None,
        _failed_runs(table.rows(~has_result), names),
        len(table) - len(runs),
        region,
    )
