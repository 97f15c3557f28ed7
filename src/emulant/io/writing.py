"""Tables for other programs to read."""

import math
import re
from collections.abc import Sequence
from typing import IO

from numpy.typing import ArrayLike

from emulant._files import PathLike, as_path, replacing
from emulant._validation import as_numbers
from emulant.errors import InputError


def _name(text: str) -> str:
    """Quote a name where a separator could split it, and defuse one that looks like a formula."""
    text = " ".join(str(text).split())
    # A spreadsheet set to another separator would start a cell after one, quoted or not.
    text = re.sub(r"(^|(?<=[,;|]))(?=[ '\"]*[-=+@])", "'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"]|^[#%!/]', text) else text


def _line(row: list[float], separator: str) -> str:
    text = separator.join(map(repr, row))
    # Readers pass over a row whose cells are all empty.
    return text.replace("nan", "NaN" if all(map(math.isnan, row)) else "")


def refuse_workbook_name(path: PathLike) -> None:
    """Refuse to write text under a name that promises a workbook."""
    if as_path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            f"{path}: tables are written as text; name it .csv, which spreadsheets open"
        )


def write_table(target: PathLike | IO[str], columns: Sequence[str], values: ArrayLike) -> None:
    """Write CSV, or TSV to a file named .tsv, with numbers that read back exactly.

    A file is replaced only once it is complete; a pipe, a device or a name such as /dev/stdout is
    written straight to. A name that a spreadsheet would run as a formula gets a leading
    apostrophe, which `read_table` removes.

    Parameters
    ----------
    target : str, path or text file
    columns : sequence of str
    values : array_like of shape (n, columns)
        NaN is written as an empty cell, or as ``NaN`` in a row that has nothing else.
    """
    array = as_numbers("values", values, missing=True)
    if array.shape[1:] != (len(columns),):
        raise InputError(f"values has shape {array.shape}, but there are {len(columns)} columns")
    suffix = "" if hasattr(target, "write") else as_path(target).suffix.lower()
    separator = "\t" if suffix == ".tsv" else ","
    rows = (_line(row, separator) for row in array.tolist())
    text = "\n".join([separator.join(map(_name, columns)), *rows, ""])
    if hasattr(target, "write"):
        target.write(text)
    else:
        refuse_workbook_name(target)
        with replacing(target) as file:
            file.write(text.encode())
