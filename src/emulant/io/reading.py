"""The one reader of tables."""

import os
from collections import Counter
from collections.abc import Iterable
from typing import IO

import numpy as np

from emulant._files import PathLike, as_path
from emulant._text import within
from emulant._validation import as_choice, as_count
from emulant.errors import InputError
from emulant.io import decoding, joins, layout, runs, splitting, workbooks
from emulant.io.categories import (
    Categories,
    as_categories,
    by_column,
    find_header,
    hide_labels,
    read_labels,
)
from emulant.io.columns import convert
from emulant.io.rows import Row
from emulant.io.table import Table


def content_of(source: PathLike | IO[bytes]) -> bytes:
    """Return a file's bytes, refusing too many."""
    if hasattr(source, "read"):
        data = source.read(decoding.MOST_BYTES + 1)
    else:
        with as_path(source).open("rb") as file:
            if os.fstat(file.fileno()).st_size > decoding.MOST_BYTES:
                raise decoding.too_large("it is too large")
            return content_of(file)
    if len(data) > decoding.MOST_BYTES:
        raise decoding.too_large("it is too large")
    return data.encode() if isinstance(data, str) else data


def _with_labels_hidden(rows: list[Row], header_line: int, categories: Categories) -> list[Row]:
    header = next((layout.join_units(row) for row in rows if row.line == header_line), None)
    body = [row for row in rows if row.line > header_line and not row.is_comment]
    if not body:
        return rows
    names = layout.find_names(header, body, [])
    hidden = hide_labels(body, header, len(names), by_column(names, categories))
    return [hidden.get(row.line, row) for row in rows]


def _cells(rows: list[Row], k: int) -> list[str]:
    return [row.cells[k] if k < len(row.cells) else "" for row in rows]


def _table(
    rows: list[Row],
    header_line: int | None,
    categories: Categories,
    decimal: str | None,
    delimiter: str | None,
    notes: list[str],
    source: str,
) -> Table:
    if any(len(row.cells) > decoding.MOST_COLUMNS for row in rows):
        raise decoding.too_large("it has too many columns")
    as_written = {row.line: row for row in rows}
    names_line = header_line
    if categories and header_line is None:
        names_line = find_header(rows, categories).line
    if categories and names_line is not None:
        rows = _with_labels_hidden(rows, names_line, categories)
    if names_line is None:
        header, body = layout.find_header(rows, notes)
    else:
        header, body = layout.cut_at(rows, names_line, notes)
    # Each row is compared with the header, and filled up to its width.
    widest = header.cells if header else max((row.cells for row in body), key=len)
    decoding.require_room(len(widest) * len(body), len(body))
    if header is not None and body:
        joins.refuse_later_tables(rows, header, body[0])
        if header_line is None:
            joins.refuse_earlier_tables(rows, header)
    names = layout.find_names(header, body, notes)
    body = runs.find_runs(body, header, len(names), notes)
    runs.note_empty_lines(rows, body, notes)
    runs.note_comments([row for row in rows if row.is_comment], header, len(names), notes)

    columns = [_cells(body, k) for k in range(len(names))]
    used = [k for k, name in enumerate(names) if name or any(columns[k])]
    names = [names[k] or ("" if k == used[0] else f"column {k + 1}") for k in used]
    lines = [row.line for row in body]
    values, found = convert([columns[k] for k in used], lines, decimal, delimiter, notes)
    faults = {names[k]: fault for k, fault in found.items()}
    labels = {}
    for k, known in by_column(names, categories).items():
        column = read_labels(_cells([as_written[line] for line in lines], used[k]), lines, known)
        values[:, k] = column.indices
        labels[names[k]] = column.labels
        faults.pop(names[k], None)
        if column.fault:
            faults[names[k]] = column.fault
    for name, count in Counter(names).items():
        if count > 1:
            faults[name] = "has a name that another column shares"
    return Table(tuple(names), values, np.array(lines), faults, tuple(notes), source, labels)


def read_table(
    source: PathLike | IO[bytes],
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    categories: Categories | Iterable[str] | None = None,
) -> Table:
    r"""Read a table of runs from a text file or a workbook.

    It reads CSV, TSV, columns between spaces, the tables of Dakota and NetLogo, and xlsx, xls and
    ods workbooks. It finds the encoding, the separator and the decimal mark from the content, and
    passes over titles, comments and empty rows. Where the file is ambiguous, an error says which
    argument to give. A file may have up to 256 MB, 20 million cells and 10,000 columns.

    Parameters
    ----------
    source : str, path or binary file
        The file to read.
    delimiter : str, default=None
        The one character between cells, where a space stands for any white space. With None, it is
        found from the content.
    decimal : {".", ","}, default=None
        The decimal mark. It settles cells such as ``1.200``, where the mark may group thousands.
        With None, each column takes the mark that its own cells show.
    encoding : str, default=None
        The name of the text's encoding. With None, it is UTF-8, UTF-16 or UTF-32, or else
        Windows-1252.
    sheet : str or int, default=None
        The name of a workbook's sheet, or its number from 0. With None, it is the first visible
        sheet that has numbers.
    header : int, default=None
        The line that holds the columns' names, counting from 1, or 0 if there is none. With None,
        the line is found from the content.
    categories : sequence of str, or mapping from str to a sequence of str, default=None
        The columns whose cells are labels, in which ``01``, ``1`` and ``NA`` all differ. A mapping
        also gives the labels that each may hold, as `StudyFile.categories` does. With None, every
        column is read as numbers.

    Returns
    -------
    Table
        The columns by name, with notes on anything that was assumed or left out.

    Examples
    --------
    >>> import pathlib
    >>> import emulant as em
    >>> _ = pathlib.Path("runs.csv").write_text("depth;flow\n0,5;100\n1,5;98\n")
    >>> em.io.read_table("runs.csv")["depth"].tolist()
    [0.5, 1.5]
    """
    if decimal is not None:
        as_choice("decimal", decimal, (".", ","))
    if header is not None:
        as_count("header", header, 0)
    labelled = as_categories(categories)
    notes: list[str] = []
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the table"))
    else:
        name = str(as_path(source))
    with within(name):
        data = content_of(source)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            rows = workbooks.read_sheet(data, sheet, notes)
        elif sheet is not None:
            raise InputError("it is text, and has no sheets")
        else:
            text = decoding.decode(data, encoding, notes)
            rows, delimiter = splitting.split(text, delimiter, labelled)
        return _table(rows, header, labelled, decimal, delimiter, notes, name)
