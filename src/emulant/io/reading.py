"""The one reader of tables."""

import os
import re
from typing import IO

import numpy as np

from emulant._files import PathLike, as_path
from emulant._typing import Array
from emulant._validation import as_choice, as_count
from emulant.errors import InputError
from emulant.io import decoding, layout
from emulant.io.decoding import Row
from emulant.io.numbers import is_missing, looks_numeric, readings
from emulant.io.table import Table


def _plain(cells: list[str]) -> Array | None:
    """Convert a column of ordinary numbers at once."""
    try:
        return (
            None
            if re.search(r"[^-+.\deE]", "".join(cells), re.ASCII)
            else np.array([c or "nan" for c in cells], dtype=float)
        )
    except ValueError:
        return None


def _may_use_commas(cells: list[str]) -> bool:
    """Return whether a column of numbers has one that a decimal point alone does not explain."""
    is_odd = any(("," in cell or cell.count(".") > 1) and readings(cell) for cell in cells)
    return is_odd and 2 * sum(map(looks_numeric, cells)) > sum(not is_missing(c) for c in cells)


def _read_column(
    cells: list[str], lines: list[int], values: Array
) -> tuple[dict[int, dict[str, float]], set[str], str | None]:
    """Fill in the sure values. Return the others' readings, the marks in use, and any fault."""
    unsure, marks, fault = {}, set[str](), None
    for i, cell in enumerate(cells):
        found = {} if is_missing(cell) else readings(cell)
        marks.update(found if len(found) == 1 else ())
        if len(set(found.values())) > 1:
            unsure[i] = found
        elif found:
            values[i] = next(iter(found.values()))
        elif not is_missing(cell):
            # A word may say that a run failed. Text with a digit is a mistake.
            kind = "text" if re.search(r"\d", cell) else "word"
            if fault is None or (kind == "text" and fault.startswith("has the word")):
                fault = f"has the {kind} {cell[:40]!r} at line {lines[i]}"
    return unsure, marks, fault


def _convert(
    columns: list[list[str]], lines: list[int], decimal: str | None, notes: list[str]
) -> tuple[Array, dict[int, str]]:
    """Return the values, and what is wrong with each column that is not all numbers.

    A column's decimal mark is the one that its own cells show, or else the other columns'.
    """
    has_commas = decimal == "," or any(map(_may_use_commas, columns))
    values, faults = np.full((len(lines), len(columns)), np.nan), dict[int, str]()
    doubts, common = [], set() if has_commas else {"."}
    for k, cells in enumerate(columns):
        if not has_commas and (plain := _plain(cells)) is not None:
            values[:, k] = plain
            continue
        unsure, marks, fault = _read_column(cells, lines, values[:, k])
        faults |= {k: fault} if fault else {}
        doubts += [(k, unsure, marks)] if unsure else []
        if fault is None or 2 * np.isfinite(values[:, k]).sum() > len(cells):
            common |= marks
    for k, unsure, marks in doubts:
        mark, *others = {decimal} if decimal else marks or common or {".", ","}
        if others:
            i = min(unsure)
            faults.setdefault(
                k,
                f"has {columns[k][i]!r} at line {lines[i]}, which may mark decimals or "
                "thousands; give the decimal mark",
            )
            continue
        values[list(unsure), k] = [found[mark] for found in unsure.values()]
        if decimal is None and (grouped := [i for i in unsure if mark not in columns[k][i]]):
            i = grouped[0]
            notes.append(
                f"{columns[k][i]!r} at line {lines[i]} was read as {values[i, k]:.0f}; if that is "
                "wrong, give the decimal mark"
            )
    return values, faults


def _table(
    rows: list[Row], line: int | None, decimal: str | None, notes: list[str], source: str
) -> Table:
    if any(len(row.cells) > decoding.MOST_COLUMNS for row in rows):
        raise decoding.too_large("it has too many columns")
    comments = [row for row in rows if row.is_comment]
    header, rows = layout.find_header(rows, notes) if line is None else layout.cut_at(rows, line)
    names = layout.find_names(header, rows, notes)
    if len(names) * len(rows) > decoding.MOST_CELLS:
        raise decoding.too_large("it has too many cells")
    rows = layout.find_runs(rows, header, len(names), notes)
    layout.note_comments(comments, header, len(names), notes)
    columns = [
        [row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(len(names))
    ]
    used = [k for k, name in enumerate(names) if name or any(columns[k])]
    names = [names[k] or ("" if k == used[0] else f"column {k + 1}") for k in used]
    values, faults = _convert(
        [columns[k] for k in used], [row.line for row in rows], decimal, notes
    )
    faults |= {
        k: "has a name that another column shares"
        for k, name in enumerate(names)
        if names.count(name) > 1
    }
    lines = np.array([row.line for row in rows])
    return Table(
        tuple(names),
        values,
        lines,
        {names[k]: why for k, why in faults.items()},
        tuple(notes),
        source,
    )


def read_table(
    source: PathLike | IO[bytes],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
) -> Table:
    """Read a table of runs: CSV, TSV, columns between spaces, a Dakota table, or a workbook.

    The encoding, separator and decimal mark are found from the content, and titles, comments and
    empty rows are passed over. Where that is ambiguous, an error says which argument to give.
    A file may have up to 256 MB, 20 million cells and 10,000 columns.

    Parameters
    ----------
    source : str, path or binary file
    delimiter : str, optional
        One character; a space stands for any white space.
    decimal : {".", ","}, optional
    encoding : str, optional
    sheet : str or int, optional
        By default, the first with numbers.
    header : int, optional
        The line that holds the names, counting from 1; 0 if there is none.

    Returns
    -------
    Table
    """
    if decimal is not None:
        as_choice("decimal", decimal, (".", ","))
    if header is not None:
        as_count("header", header, 0)
    if hasattr(source, "read"):
        name, data = str(getattr(source, "name", "the table")), source.read(decoding.MOST_BYTES + 1)
        data = data.encode() if isinstance(data, str) else data
    else:
        with as_path(source).open("rb") as file:
            is_huge = os.fstat(file.fileno()).st_size > decoding.MOST_BYTES
            name, data = os.fspath(source), None if is_huge else file.read(decoding.MOST_BYTES + 1)
    notes: list[str] = []
    try:
        if data is None or len(data) > decoding.MOST_BYTES:
            raise decoding.too_large("it is too large")
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            rows = decoding.read_sheet(data, sheet, notes)
        elif sheet is not None:
            raise InputError("it is text, and has no sheets")
        else:
            rows = decoding.split(decoding.decode(data, encoding, notes), delimiter)
        return _table(rows, header, decimal, notes, name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
