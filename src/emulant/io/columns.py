"""From columns of cells to numbers."""

import re
from dataclasses import dataclass, field

import numpy as np

from emulant._typing import Array
from emulant.io.numbers import is_missing, looks_numeric, readings

# A point with these digits around it cannot be marking thousands.
_SURE_POINT = re.compile(r"(?<!\d)0*\.|\d{4}\.|\.(?!\d{3}(?![\deE]))")


@dataclass
class _Column:
    """A column while it is being read."""

    cells: list[str]
    lines: list[int]
    values: Array
    marks: set[str] = field(default_factory=set)  # the decimal marks that its cells prove
    unsure: dict[int, dict[str, float]] = field(default_factory=dict)  # by row, then by mark
    fault: str | None = None

    def quote(self, row: int) -> str:
        """Return a cell and its place, for a message."""
        return f"{self.cells[row][:40]!r} at line {self.lines[row]}"


def _read_plain(cells: list[str], lines: list[int]) -> _Column | None:
    """Read a column of ordinary numbers at once, if they leave no doubt about the decimal mark."""
    text = " ".join(cells)
    has_points = "." in text
    if re.search(r"[^-+.\deE ]", text, re.ASCII) or (has_points and not _SURE_POINT.search(text)):
        return None
    try:
        values = np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None
    return _Column(cells, lines, values, {"."} if has_points else set())


def _read_each(cells: list[str], lines: list[int]) -> _Column:
    """Read a column cell by cell, leaving NaN where the value depends on the decimal mark."""
    column = _Column(cells, lines, np.full(len(cells), np.nan))
    texts = []
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        found = readings(cell)
        if len(found) == 1:
            column.marks.update(found)
        if len(set(found.values())) > 1:
            column.unsure[row] = found
        elif found:
            column.values[row] = next(iter(found.values()))
        else:
            texts.append(row)
    # A word may say that a run failed. Text with a digit is a mistake.
    if mistakes := [row for row in texts if re.search(r"\d", cells[row])]:
        column.fault = f"has the text {column.quote(mistakes[0])}"
    elif texts:
        column.fault = f"has the word {column.quote(texts[0])}"
    return column


def _is_mostly_numbers(column: _Column) -> bool:
    return column.fault is None or 2 * sum(map(looks_numeric, column.cells)) > sum(
        not is_missing(cell) for cell in column.cells
    )


def _common_marks(columns: list[_Column], delimiter: str | None) -> set[str]:
    """Return the decimal marks that the table as a whole may be using."""
    numeric = [column for column in columns if _is_mostly_numbers(column)]
    if proved := {mark for column in numeric for mark in column.marks}:
        return proved
    has_commas = any("," in column.cells[row] for column in numeric for row in column.unsure)
    # Semicolons part the cells in the countries where a point marks thousands.
    return {".", ","} if has_commas or delimiter == ";" else {"."}


def _settle(column: _Column, marks: set[str]) -> None:
    """Read the unsure cells with the decimal mark, or refuse the column if it may be either."""
    if len(marks) == 1:
        (mark,) = marks
        column.values[list(column.unsure)] = [found[mark] for found in column.unsure.values()]
    elif column.fault is None or column.fault.startswith("has the word"):
        column.fault = (
            f"has {column.quote(min(column.unsure))}, which may mark decimals or thousands; "
            "give the decimal mark"
        )


def _note_thousands(column: _Column, notes: list[str]) -> None:
    for row, found in column.unsure.items():
        if abs(column.values[row]) == max(map(abs, found.values())):
            notes.append(
                f"{column.quote(row)} was read as {column.values[row]:.10g}; if that is wrong, "
                "give the decimal mark"
            )
            return


def _check_percentages(column: _Column, notes: list[str]) -> None:
    """Say that percentages became fractions, or refuse a column where only some have the sign."""
    if "%" not in "".join(column.cells):
        return
    # Zero is the same either way.
    rows = np.flatnonzero(np.isfinite(column.values) & (column.values != 0)).tolist()
    signed = [row for row in rows if column.cells[row].endswith("%")]
    bare = [row for row in rows if not column.cells[row].endswith("%")]
    if signed and bare:
        column.fault = (
            f"has {column.quote(signed[0])} but {column.quote(bare[0])}; write all of its values "
            "with the percent sign, or none"
        )
    elif signed:
        notes.append(f"{column.quote(signed[0])} was read as {column.values[signed[0]]:.10g}")


def convert(
    texts: list[list[str]],
    lines: list[int],
    decimal: str | None,
    delimiter: str | None,
    notes: list[str],
) -> tuple[Array, dict[int, str]]:
    """Return the values, and what is wrong with each column that is not all numbers.

    A column's decimal mark is the one that its own cells show, or else the other columns'.
    """
    columns = []
    for cells in texts:
        plain = None if decimal == "," else _read_plain(cells, lines)
        columns.append(plain or _read_each(cells, lines))
    if doubtful := [column for column in columns if column.unsure]:
        common = _common_marks(columns, delimiter)
        for column in doubtful:
            _settle(column, {decimal} if decimal else column.marks or common)
            if decimal is None:
                _note_thousands(column, notes)
    for column in columns:
        _check_percentages(column, notes)
    faults = {k: column.fault for k, column in enumerate(columns) if column.fault}
    return np.column_stack([column.values for column in columns]), faults
