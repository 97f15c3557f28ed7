"""emulant init."""

import os
import sys
from collections.abc import Sequence

import click
import numpy as np

from emulant._files import is_stream, replacing
from emulant._validation import listing
from emulant.cli import columns, options
from emulant.cli.inputs import guessed, is_code, parse_inputs
from emulant.cli.output import check_target, say
from emulant.errors import InputError
from emulant.io import Table
from emulant.io.identifiers import is_label_name
from emulant.io.study_reading import check_text
from emulant.io.study_writing import study_text
from emulant.regions import Categorical, Discrete, Integer, Real
from emulant.regions.assembly import assemble
from emulant.regions.inputs import Input

_EXAMPLE: dict[str, Input] = {
    "depth": Real(0, 10),
    "rate": Real(0.01, 100, log=True),
    "plies": Integer(2, 12),
    "mesh": Discrete([1, 2, 5]),
    "material": Categorical(["steel", "alu", "ti"]),
}
_EXAMPLE_OUTPUTS = {"cost": "minimize"}
# A column that says how each run ended, as the one that emulant run writes, is no input.
_STATUS = "status"


def _last_of_numbers(table: Table) -> list[str]:
    names = [name for name in table.columns if name not in table.text + table.identifiers]
    if len(table.columns) < 2 or not names:
        return []
    say(f"Note: {names[-1]!r} is taken as the output, since it is last; --output overrides this.")
    return names[-1:]


def _columns_of_labels(
    path: str, read: options.Reader, first: Table, taken: list[str]
) -> list[str]:
    """Return the columns that hold text, or codes such as 01, and do not just name the runs."""
    fractions = np.nan_to_num(first.values, posinf=0.5, neginf=0.5) % 1
    suspects = [
        name
        for name, fraction in zip(first.columns, fractions.T, strict=True)
        if name and name not in (*taken, *first.identifiers, _STATUS)
        if name in first.text or not fraction.any()
    ]
    table = read(path, dict.fromkeys(suspects), quiet=True)
    found = [
        name
        for name, labels in table.categories.items()
        if len(labels) > 1 and (name in first.faults or any(map(is_code, labels)))
    ]
    naming = [name for name in found if columns.names_runs(table, name) or is_label_name(name)]
    if naming:
        say(f"Not used, as identifiers of the runs: {listing(map(repr, naming), 30)}.")
    taken += naming
    return [name for name in found if name not in naming]


def _from_table(
    path: str,
    read: options.Reader,
    outputs: Sequence[str],
    inputs: Sequence[str],
    categorical: Sequence[str],
) -> tuple[dict[str, Input], list[str]]:
    first = read(path, quiet=True)
    labelled = columns.listed(first, categorical)
    names = columns.listed(first, inputs)
    targets = columns.listed(first, outputs)
    if not targets:
        targets = [name for name in _last_of_numbers(first) if name not in names + labelled]
    taken = [*targets, *labelled]
    labelled += _columns_of_labels(path, read, first, taken)
    table = read(path, dict.fromkeys(labelled))
    names = names or columns.default_inputs(table, [n for n in taken if n not in labelled])
    columns.refuse_overlap(names, targets)
    return {name: guessed(table, name) for name in names}, targets


@click.command()
@click.argument("runs", required=False)
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="An output's name. Repeat it for several. By default, the last column of numbers.",
)
@click.option(
    "--inputs",
    multiple=True,
    metavar="A,B,...",
    help="The columns that are inputs. By default, all the others.",
)
@options.categorical
@options.ranges
@options.constraints
@click.option(
    "-o",
    "--out",
    "--study",
    metavar="FILE",
    default="study.toml",
    help="The study file to write, or - for standard output.",
)
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@options.reads_tables
def init(
    runs: str | None,
    outputs: tuple[str, ...],
    inputs: tuple[str, ...],
    categorical: tuple[str, ...],
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    out: str,
    force: bool,
    read: options.Reader,
) -> None:
    """Write a study file to edit, from a table of RUNS or from nothing.

    \b
      emulant init
      emulant init results.csv --output cost,stress -o study.toml

    A study file describes a simulator's inputs and outputs once, for all the other commands. Given
    RUNS, this guesses each input's kind and range from its column, unless --input gives them.
    """  # noqa: D301
    check_target(out, runs)
    if out != "-" and os.path.exists(out) and not (force or is_stream(out)):
        raise InputError(f"{out} exists already; give -o another name, or --force to replace it")
    if runs is None and (inputs or categorical):
        raise click.UsageError("--inputs and --categorical name columns of RUNS; use --input")
    given = parse_inputs(ranges)
    if runs is None:
        kinds = given or _EXAMPLE
        targets = [name.strip() for text in outputs for name in text.split(",")]
        goals = dict.fromkeys(targets, "predict") or ({} if given else _EXAMPLE_OUTPUTS)
    else:
        kinds, targets = _from_table(runs, read, outputs, inputs, categorical)
        kinds |= given
        goals = dict.fromkeys(targets, "predict")
    columns.refuse_overlap(kinds, goals)
    for name in (*kinds, *goals):
        check_text("name", name)
    assemble(kinds, constraints)  # refuses a constraint that is wrong
    text = study_text(kinds, constraints, goals)
    if out == "-":
        sys.stdout.write(text)
        return
    with replacing(out) as file:
        file.write(text.encode())
    say(f"Wrote {out}. Check its inputs, and give each output its goal or its limits.")
