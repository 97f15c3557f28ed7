"""Which columns of a table are the inputs, and which the outputs."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

import numpy as np

from emulant._labels import is_identifier
from emulant._typing import Array, Mask
from emulant._validation import listing
from emulant.cli.output import say
from emulant.errors import InputError
from emulant.io import Table
from emulant.io.table import names_like


def _meant(table: Table, text: str) -> Sequence[str]:
    """Return the columns that one name, a pattern such as y*, or FIRST..LAST stands for."""
    if not names_like(text, table.columns):
        pattern = text.replace("[", "[[]").replace("?", "[?]")
        if found := [name for name in table.columns if fnmatchcase(name, pattern)]:
            return found
        first, dots, last = text.partition("..")
        if dots:
            start, stop = sorted(table.columns.index(table.name(end)) for end in (first, last))
            return table.columns[start : stop + 1]
    return [table.name(text)]


def listed(table: Table, texts: Sequence[str]) -> list[str]:
    """Return the columns that options name, one each or several between commas."""
    parts = [p for text in texts for p in ([text] if text in table.columns else text.split(","))]
    return list(dict.fromkeys(name for part in parts for name in _meant(table, part.strip())))


def default_inputs(table: Table, taken: Collection[str], kept: Collection[str] = ()) -> list[str]:
    """Return the columns of numbers or categories that are neither taken nor labels of rows.

    Those in `kept` are inputs whatever they look like.
    """
    free = [name for name in table.columns if name not in taken]
    kinds = (
        ("text or empty", table.text, "To include labels, give --categorical NAME or --study."),
        ("row labels", table.identifiers, "--inputs overrides this."),
    )
    for why, names, remedy in kinds:
        if dropped := [name for name in free if name in names and name not in kept]:
            say(f"Not used, as {why}: {listing(map(repr, dropped), 30)}. {remedy}")
            free = [name for name in free if name not in dropped]
    if not free:
        raise InputError(
            f"{table.source} has no column left to be an input; name them with --inputs"
        )
    return free


def names_runs(table: Table, name: str) -> bool:
    """Return whether a column of labels has nearly one for each row."""
    return is_identifier(len(table.categories[name]), len(table))


def refuse_overlap(inputs: Collection[str], others: Collection[str]) -> None:
    """Refuse a column that has been given two parts to play."""
    for name in (name for name in inputs if name in others):
        raise InputError(
            f"{name!r} cannot be an input as well as an output, a gradient or a fidelity"
        )


def has_result(Y: Array) -> Mask:
    """Return which runs have any output."""
    return np.isfinite(Y).sum(axis=1) > 0


def responses(table: Table, outputs: Sequence[str]) -> Array:
    """Return a column for each output, with NaN where a run lacks it."""
    Y = table.responses(outputs)
    for j in np.flatnonzero(np.isnan(Y).all(axis=0)).tolist():
        raise InputError(f"{table.source} has no row with a value of {outputs[j]!r}")
    is_failed = ~has_result(Y)
    if is_failed.any():
        say(
            f"Note: {is_failed.sum()} of {len(table)} runs lack an output and were skipped, at "
            f"lines {listing(table.lines[is_failed])}."
        )
    return Y
