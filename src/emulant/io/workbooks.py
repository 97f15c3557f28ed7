"""From a workbook to rows of cells."""

import importlib.util
import io
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from emulant import _memory
from emulant._validation import as_input, listing
from emulant.errors import InputError
from emulant.io import decoding, workbook_process
from emulant.io.numbers import looks_numeric
from emulant.io.rows import Row

_WITH_EXPONENT = re.compile(r"-?\d\.\d{17}e[-+]\d+")

# What reading any workbook may take, and how much more for each byte of its file. A cell takes
# about 100 bytes and 2 microseconds to read, and at best packs into a byte of the file.
_LEAST_BYTES = 256 << 20
_BYTES_PER_BYTE = 500
_LEAST_SECONDS = 3
_SECONDS_PER_BYTE = 2e-5
# A table is about this many times as large in XML as in CSV.
_MARKUP_GROWTH = 4
_TOO_MANY_CELLS = (
    "a sheet spans too many cells; delete any that are far from the table, or save it as CSV"
)


@dataclass(frozen=True)
class _Sheet:
    name: str
    has_cells: bool  # rather than a chart
    is_visible: bool


class _Workbook:
    """A workbook that is open in a `workbook_process`."""

    def __init__(self, data: bytes, questions: IO[bytes], answers: IO[bytes]) -> None:
        self._questions = questions
        self._answers = answers
        self.sheets = [_Sheet(*sheet) for sheet in self._ask(data)]

    def _ask(self, question: bytes | str) -> Any:
        try:
            pickle.dump(question, self._questions)
            self._questions.flush()
            fault, result = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError(f"the workbook is damaged, or {_TOO_MANY_CELLS}") from None
        if fault is not None and "limit exceeded" in fault:
            raise InputError(_TOO_MANY_CELLS)
        if fault is not None:
            raise InputError(f"it is not a workbook that can be read: {fault}")
        return result

    def rows(self, name: str) -> list[Row]:
        """Return the rows of a sheet that are not empty."""
        sheet = self._ask(name)
        decoding.require_room(sum(map(len, sheet)), len(sheet))
        rows = []
        for line, values in enumerate(sheet, 1):
            if values.count("") < len(values) and any(cells := list(map(_cell, values))):
                rows.append(Row(line, cells, is_comment=cells[0].startswith("# ")))
        return rows


def _refuse_huge_members(data: bytes) -> None:
    """Refuse at once a zip that says that it is huge. Its reader reports any other fault."""
    size = 0
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > _MARKUP_GROWTH * decoding.MOST_BYTES:
        raise decoding.too_large("the workbook unpacks to too much")


@contextmanager
def _opened(data: bytes) -> Iterator[_Workbook]:
    library = importlib.util.find_spec("python_calamine")
    if library is None or library.origin is None:
        raise ImportError("workbooks need python-calamine: pip install 'emulant[excel]'")
    most_bytes = min(_LEAST_BYTES + _BYTES_PER_BYTE * len(data), _memory.capacity() // 2)
    most_seconds = _LEAST_SECONDS + round(_SECONDS_PER_BYTE * len(data))
    arguments = map(str, (Path(library.origin).parents[1], most_bytes, most_seconds))
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", workbook_process.__file__, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        yield _Workbook(data, process.stdin, process.stdout)
    finally:
        process.kill()
        process.wait()
        process.stdout.close()
        with suppress(BrokenPipeError):
            process.stdin.close()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent it cannot be taken for a number with its thousands marked.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.17e}"
    return str(value).strip()


def as_typed(cell: str) -> str:
    """Return a cell as a person would have typed it, if `_cell` gave it an exponent."""
    return repr(float(cell)) if _WITH_EXPONENT.fullmatch(cell) else cell


def _has_numbers(rows: list[Row]) -> bool:
    return any(looks_numeric(cell) for row in rows for cell in row.cells)


def _named_sheet(sheet: str | int, names: list[str]) -> str:
    """Return the name of the sheet asked for. Digits are its number, unless they are a name."""
    if isinstance(sheet, str) and sheet.isdecimal() and sheet not in names:
        sheet = int(sheet)
    return names[as_input(sheet, names, "sheet")]


def _first_with_numbers(book: _Workbook, notes: list[str]) -> list[Row]:
    """Return the rows of the first sheet that has numbers and that the user can see."""
    sheets = [sheet for sheet in book.sheets if sheet.has_cells]
    hidden = [sheet.name for sheet in sheets if not sheet.is_visible]
    only_text: list[Row] = []
    for name in (sheet.name for sheet in sheets if sheet.is_visible):
        rows = book.rows(name)
        if _has_numbers(rows):
            if len(sheets) > 1:
                notes.append(f"of {len(sheets)} sheets, {name!r} was read")
            return rows
        only_text = only_text or rows
    if hidden:
        raise InputError(
            "no visible sheet has numbers; to read a hidden one, give the sheet: "
            f"{listing(map(repr, hidden))}"
        )
    return only_text


def read_sheet(data: bytes, sheet: str | int | None, notes: list[str]) -> list[Row]:
    """Return the rows of a workbook's sheet; by default, the first visible one that has numbers."""
    _refuse_huge_members(data)
    with _opened(data) as book:
        if sheet is None:
            return _first_with_numbers(book, notes)
        return book.rows(_named_sheet(sheet, [own.name for own in book.sheets]))
