"""Columns whose cells are labels, and stay text however much they look like something else.

The other steps tell runs from names, units and totals by their numbers, and a label such as "NA",
"max" or "m" would mislead them. So each label in a run is hidden behind a number while they work.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from emulant._text import nearest, quoted
from emulant._typing import Array
from emulant._validation import listing
from emulant.errors import InputError
from emulant.io import joins, layout, workbooks
from emulant.io.formulas import restored
from emulant.io.numbers import is_value
from emulant.io.rows import Row
from emulant.io.summaries import find_summaries
from emulant.io.table import names_like

# For the name of each column of labels, those that it may hold, or None for any.
Categories: TypeAlias = Mapping[str, Sequence[str] | None]

_HEAD_ROWS = 300  # the names are among the first rows
# The ways in which people tell a spreadsheet to keep 01 as text.
_KEPT_AS_TEXT = re.compile(r"""'(.*)|="(.*)\"""")


def as_categories(value: Categories | Iterable[str] | None) -> Categories:
    """Return the argument of `read_table` as a mapping."""
    if isinstance(value, str):
        return {value: None}
    if not isinstance(value, Mapping):
        return dict.fromkeys(value or ())
    for name, labels in value.items():
        if isinstance(labels, str):
            raise InputError(f"the categories of {name!r} must be a list of labels, not one text")
        if labels is not None and len(labels) == 0:
            raise InputError(f"the categories of {name!r} are empty; list them, or give None")
    return {name: None if own is None else tuple(map(str, own)) for name, own in value.items()}


@dataclass(frozen=True, order=True)
class Evidence:
    """How well a row would serve as the names. The greater is the likelier."""

    names_found: int = 0
    rows_as_wide: int = 0
    is_plain: bool = False  # rather than a comment
    earliness: int = 0  # minus its line

    @property
    def line(self) -> int | None:
        """The row's line, or None if no row has any of the names."""
        return -self.earliness if self.names_found else None


def find_header(rows: list[Row], categories: Categories) -> Evidence:
    """Return the evidence for the row that most likely names these columns."""
    head = [layout.join_units(row) for row in rows[:_HEAD_ROWS]]
    widths = Counter(len(row.cells) for row in head)
    best = Evidence()
    for row in head:
        names = [restored(cell) for cell in row.cells if not is_value(cell) or cell in categories]
        if found := sum(bool(names_like(name, names)) for name in categories):
            best = max(best, Evidence(found, widths[len(row.cells)], not row.is_comment, -row.line))
    return best


def by_column(names: Sequence[str], categories: Categories) -> dict[int, Sequence[str] | None]:
    """Return the labels of those columns that the table has, by their places."""
    return {
        names.index(found): labels
        for name, labels in categories.items()
        for found in names_like(name, names)
    }


def _label(cell: str, known: Mapping[str, int]) -> str:
    """Return the label that a cell stands for."""
    label = restored(workbooks.as_typed(cell))
    if label in known or not known:
        return label
    kept = _KEPT_AS_TEXT.fullmatch(cell)
    forms = [cell, *(kept.groups() if kept else ())]
    forms += [unicodedata.normalize(form, label) for form in ("NFC", "NFD")]
    return next((form for form in forms if form in known), label)


def _places(labels: Sequence[str] | None) -> dict[str, int]:
    return {label: k for k, label in enumerate(labels or ())}


def _without(row: Row, columns: Iterable[int]) -> Row:
    left_out = set(columns)
    return Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in left_out])


def hide_labels(
    body: list[Row], header: Row | None, width: int, columns: Mapping[int, Sequence[str] | None]
) -> dict[int, Row]:
    """Return the rows that are runs, by line, with a number in place of each label."""
    known = {k: _places(labels) for k, labels in columns.items()}
    summaries = find_summaries(body, header, [])
    hidden = {}
    is_below_names = True
    for row in body:
        rest = _without(row, columns)
        is_units = is_below_names and rest.filled and layout.is_units(row) and layout.is_units(rest)
        is_below_names = header is not None and joins.has_names_of(row, header)
        if is_units or is_below_names:
            continue
        cells = {k: row.cells[k] for k in columns if k < len(row.cells) and row.cells[k]}
        is_known = any(_label(cell, known[k]) in known[k] for k, cell in cells.items())
        # One word with nothing beside it is a remark, unless all that it lacks is a result.
        is_full = len(cells) == len(columns) and (len(row.filled) > 1 or width <= 2)
        is_alike = rest.has_numbers or (is_full and all(map(is_value, rest.cells)))
        # A total has its own word in the first cell, and may have labels beside it.
        first = row.cells.index(row.filled[0])
        is_summary = row.line in summaries and row.cells[first] not in known.get(first, ())
        if (is_known or is_alike) and not is_summary:
            numbers = ["0" if k in cells else cell for k, cell in enumerate(row.cells)]
            hidden[row.line] = replace(row, cells=numbers)
    return hidden


@dataclass(frozen=True)
class Labelled:
    """A column of labels: the index of each cell among them, or NaN, and what is wrong with it."""

    indices: Array
    labels: tuple[str, ...]
    fault: str | None


def read_labels(cells: list[str], lines: list[int], labels: Sequence[str] | None) -> Labelled:
    """Read a column whose labels are these or, with None, those it has, in order of appearance."""
    places = _places(labels)
    indices = np.full(len(cells), np.nan)
    fault = None
    for row, cell in enumerate(cells):
        if not cell:
            continue
        label = _label(cell, places)
        if labels is None or label in places:
            indices[row] = places.setdefault(label, len(places))
        elif fault is None:
            fault = (
                f"has {quoted(label)} at line {lines[row]}, but its categories are "
                f"{listing(map(repr, labels), 30)}; the nearest is {nearest(label, labels)!r}"
            )
    return Labelled(indices, tuple(places), fault)
