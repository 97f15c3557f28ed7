"""The one reader of tables."""

import os
import re
import unicodedata
from collections import Counter
from typing import IO

import numpy as np

from emulant._files import PathLike, as_path
from emulant._typing import Array
from emulant._validation import as_choice, listing
from emulant.errors import InputError
from emulant.io import decoding
from emulant.io.decoding import Row
from emulant.io.numbers import is_missing, looks_numeric, readings
from emulant.io.table import Table

_SUMMARY = re.compile(
    r"(grand )?totals?:?|sum|mean|average|median|min|max|std|st\.? ?dev", re.IGNORECASE
)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _extent(row: Row) -> int:
    return max(k + 1 for k, cell in enumerate(row.cells) if cell)


def _find_header(rows: list[Row], notes: list[str]) -> tuple[Row | None, list[Row]]:
    """Return the row of names, if there is one, and the rows from the first with data."""
    body = [row for row in rows if not row.is_comment]
    counts = [sum(map(looks_numeric, row.cells)) for row in body[:300]]
    usual = Counter(count for count in counts if count).most_common(1)
    if not usual:
        raise InputError("it has no numbers" if rows else "it is empty")
    width = max(
        _extent(row) for row, count in zip(body, counts, strict=False) if count == usual[0][0]
    )
    # Data has about the usual count of numbers, or blanks in their place. A title or names do not.
    start = next(
        i
        for i, (row, count) in enumerate(zip(body, counts, strict=False))
        if count
        and (
            count >= usual[0][0]
            or (
                count + sum(map(is_missing, row.cells)) >= usual[0][0]
                and all(looks_numeric(c) or is_missing(c) for c in row.cells[1:])
            )
        )
    )
    above = [row for row in rows if row.line < body[start].line]
    named = [
        row
        for row in above
        if not row.is_comment
        and _extent(row) >= max(width - 1, min(width, 2))
        and 2 * _filled(row) >= width
    ]
    commented = [
        row
        for row in above
        if row.is_comment and _extent(row) == width and not any(map(looks_numeric, row.cells))
    ]
    fullest = [row for row in named if _filled(row) >= min(max(map(_filled, named)), width) - 1]
    header: Row | None
    if fullest:
        # Names come before their units, but after a title that happens to have as many words.
        fitting = [row for row in fullest if _extent(row) == width] or fullest
        header = next((row for row in reversed(fitting) if not _is_units(row)), fitting[0])
    else:
        header = commented[-1] if commented else None
    if skipped := [row.line for row in above if row is not header and not row.is_comment]:
        notes.append(f"line {listing(skipped)} was taken as a title or units")
    return header, body[start:]


def _is_units(row: Row) -> bool:
    """Return whether a row below the names gives their units."""
    units = re.compile(
        r"[\[(].*[\])]|-|1|%|.*[/^\xb0\xb2\xb3].*|[kMGmc\xb5]?(m|g|s|Pa|N|J|W|Hz|V|K)|bar|psi|deg|rad|yr"
    )
    filled = [cell for cell in row.cells if cell]
    return len(set(filled)) < len(filled) or 2 * sum(
        bool(units.fullmatch(cell)) for cell in filled
    ) > len(filled)


def _names(header: Row | None, rows: list[Row], notes: list[str]) -> list[str]:
    width = Counter(map(_extent, rows)).most_common(1)[0][0]
    if header is None:
        notes.append("there is no header, so the columns are x0, x1, ...")
        return [f"x{k}" for k in range(max(map(_extent, rows)))]
    # A quote mark before these characters only stopped a spreadsheet from running them.
    names = [
        re.sub(
            r"(^|(?<=[,;|]))'(?=[ '\"]*[-=+@])",
            "",
            " ".join(unicodedata.normalize("NFC", c).split()),
        )
        for c in header.cells
    ]
    if len(names) == width - 1:
        first = [row.cells[0] for row in rows]
        if len(set(first)) == len(first) and not any(
            re.search("[.,]", cell) and looks_numeric(cell) for cell in first
        ):
            names.insert(0, "")
            notes.append("the header is one name short, so the first column was taken as row names")
    return names


def _data(rows: list[Row], header: Row | None, width: int, notes: list[str]) -> list[Row]:
    kept, dropped = [], []
    for row in rows:
        is_summary = _SUMMARY.fullmatch(row.cells[0]) and row.line > rows[-1].line - 8
        is_remark = (
            width > 1
            and not any(looks_numeric(c) for c in row.cells)
            and not all(map(is_missing, row.cells[1:] or "x"))
        )
        if is_summary or is_remark or (header and row.cells == header.cells):
            dropped.append(row.line)
        elif _extent(row) > width:
            raise InputError(
                f"line {row.line} has {_extent(row)} values, but there are {width} names; "
                "check its separators and decimal commas"
            )
        else:
            kept.append(row)
    if dropped:
        notes.append(f"line {listing(dropped)} is not a run, and was left out")
    if not kept:
        raise InputError("it has no rows of numbers")
    if short := [row.line for row in kept if len(row.cells) < min(width, len(kept[0].cells))]:
        notes.append(f"line {listing(short)} ends early, so its last values are missing")
    return kept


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


def _convert(
    columns: list[list[str]], lines: list[int], decimal: str | None
) -> tuple[Array, dict[int, str]]:
    """Return the values, and what is wrong with each column that is not all numbers."""
    has_commas = decimal == "," or any(
        "," in cell and readings(cell) for own in columns for cell in own
    )
    values, faults = np.full((len(lines), len(columns)), np.nan), dict[int, str]()
    unsure: dict[int, list[tuple[int, dict[str, float]]]] = {}
    marks: set[str] = set()
    for k, cells in enumerate(columns):
        if not has_commas and (plain := _plain(cells)) is not None:
            values[:, k] = plain
            continue
        for i, cell in enumerate(cells):
            found = {} if is_missing(cell) else readings(cell)
            marks.update(found if len(found) == 1 else ())
            if len(set(found.values())) > 1:
                unsure.setdefault(k, []).append((i, found))
            elif found:
                values[i, k] = next(iter(found.values()))
            elif not is_missing(cell):
                faults.setdefault(k, f"has the text {cell[:40]!r} at line {lines[i]}")
    mark = decimal or ("." if not has_commas else marks.pop() if len(marks) == 1 else None)
    for k, doubts in unsure.items():
        if mark is None:
            i = doubts[0][0]
            faults.setdefault(
                k,
                f"has {columns[k][i]!r} at line {lines[i]}, which may mark decimals or "
                "thousands; give the decimal mark",
            )
            continue
        for i, found in doubts:
            values[i, k] = found[mark]
    return values, faults


def _table(rows: list[Row], decimal: str | None, notes: list[str], source: str) -> Table:
    if any(len(row.cells) > decoding.MOST_COLUMNS for row in rows):
        raise decoding.too_large("it has too many columns")
    header, rows = _find_header(rows, notes)
    names = _names(header, rows, notes)
    if len(names) * len(rows) > decoding.MOST_CELLS:
        raise decoding.too_large("it has too many cells")
    rows = _data(rows, header, len(names), notes)
    columns = [
        [row.cells[k] if k < len(row.cells) else "" for row in rows] for k in range(len(names))
    ]
    used = [k for k, name in enumerate(names) if name or any(columns[k])]
    names = [names[k] or ("" if k == used[0] else f"column {k + 1}") for k in used]
    values, faults = _convert([columns[k] for k in used], [row.line for row in rows], decimal)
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

    Returns
    -------
    Table
    """
    if decimal is not None:
        as_choice("decimal", decimal, (".", ","))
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
        else:
            rows = decoding.split(decoding.decode(data, encoding, notes), delimiter)
        return _table(rows, decimal, notes, name)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
