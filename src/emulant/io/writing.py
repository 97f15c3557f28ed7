"""Tables for other programs to read."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._files import PathLike, as_path, replacing
from emulant._validation import as_numbers, listing
from emulant.errors import InputError
from emulant.io.formulas import defused

# A spreadsheet runs nothing in these labels, so other programs may have them as they are.
_HARMLESS = re.compile(r"[-+]+|[-+]\d+(\.\d+)?")


def _quoted(text: str) -> str:
    """Quote text that a separator could split, or that a reader could take for a comment."""
    return (
        '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]|^[#%!/]| #', text) else text
    )


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return _quoted(value if _HARMLESS.fullmatch(value) else defused(value))
    return "" if math.isnan(value) else repr(value)


def line_of_names(columns: Sequence[str], separator: str) -> str:
    """Return the first line of a table, without its end."""
    return separator.join(_quoted(defused(" ".join(str(name).split()))) for name in columns)


def line_of_cells(row: Sequence[str | float], separator: str) -> str:
    """Return a row of labels, integers and floats as a line, without its end."""
    cells = [_cell(value) for value in row]
    # Readers pass over a row whose cells are all empty.
    return separator.join(cells if any(cells) else ["NaN"] * len(cells))


def separator_for(path: PathLike) -> str:
    """Return the separator that a file's name asks for."""
    return "\t" if as_path(path).suffix.lower() == ".tsv" else ","


def _as_cells(values: Any, columns: Sequence[str]) -> Any:
    """Return an array of floats or, if there are labels or integers too, of Python's objects."""
    if isinstance(values, Mapping):
        values = _side_by_side(values, columns)
    elif hasattr(values, "columns") and hasattr(values, "astype"):
        values = values.astype(object)  # or integers beside floats would become floats
    if isinstance(values, np.ndarray) and (values.dtype.kind not in "OUiu" or np.ma.isMA(values)):
        return as_numbers("values", values, missing=True)
    cells = np.array(values, dtype=object)
    is_text = np.vectorize(lambda cell: isinstance(cell, str), otypes=[bool])(cells)
    is_integer = np.vectorize(lambda cell: isinstance(cell, Integral), otypes=[bool])(cells)
    numbers = np.where(is_text, 0, cells) if is_text.any() else values
    checked = as_numbers("values", numbers, missing=True).astype(object)
    checked[is_text] = [str(cell) for cell in cells[is_text]]
    checked[is_integer] = [int(cell) for cell in cells[is_integer]]
    return checked


def _side_by_side(values: Mapping[str, Any], columns: Sequence[str]) -> Any:
    for name in (name for name in columns if name not in values):
        raise InputError(f"values has no column {name!r}; it has {listing(map(repr, values), 30)}")
    arrays = [np.array(values[name], dtype=object) for name in columns]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1:
        raise InputError("values must map each name to a column, and all of them of one length")
    return np.column_stack(arrays)


def refuse_workbook_name(path: PathLike) -> None:
    """Refuse to write text under a name that promises a workbook."""
    if as_path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            f"{path}: tables are written as text; name it .csv, which spreadsheets open"
        )


def write_table(
    target: PathLike | IO[str], columns: Sequence[str], values: ArrayLike | Mapping[str, ArrayLike]
) -> None:
    """Write a table as CSV, or as TSV if the file's name ends in .tsv.

    The numbers read back exactly. A file is replaced only once the new one is complete, while a
    pipe or a device such as /dev/stdout is written to directly. A name or label that a spreadsheet
    would run as a formula gets a leading apostrophe, which `read_table` removes.

    Parameters
    ----------
    target : str, path or text file
        Where to write the table.
    columns : sequence of str
        The name of each column.
    values : array_like of shape (n, columns), or a mapping from those names to columns
        The cells. Integers are written as integers and labels as text, so you can pass what
        ``region.decode`` gives. NaN is written as an empty cell, or as ``NaN`` in a row that has
        nothing else.

    Examples
    --------
    >>> import sys
    >>> import emulant as em
    >>> em.io.write_table(sys.stdout, ["depth", "metal"], [[0.5, "steel"], [1.5, "alu"]])
    depth,metal
    0.5,steel
    1.5,alu
    """
    array = _as_cells(values, columns)
    if array.shape[1:] != (len(columns),):
        raise InputError(f"values has shape {array.shape}, but there are {len(columns)} columns")
    separator = "," if hasattr(target, "write") else separator_for(target)
    rows = (line_of_cells(row, separator) for row in array.tolist())
    text = "\n".join([line_of_names(columns, separator), *rows, ""])
    if hasattr(target, "write"):
        target.write(text)
    else:
        refuse_workbook_name(target)
        with replacing(target) as file:
            file.write(text.encode())
