"""From a workbook to rows of cells."""

import io
import re
import zipfile
from typing import Any

from emulant._validation import as_input
from emulant.errors import InputError
from emulant.io import decoding
from emulant.io.decoding import too_large
from emulant.io.numbers import looks_numeric
from emulant.io.rows import Row


def _check_workbook(data: bytes) -> None:
    """Refuse a workbook that is small as a file but huge as a table."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * decoding.MOST_BYTES:
            raise too_large("the workbook unpacks to too much")
        for name in archive.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                places = re.findall(
                    rb'\br="([A-Z]{1,9})(\d{1,18})"[^>]{0,200}(?<!/)>', archive.read(name)
                )
                last = max(
                    (letters for letters, _ in places),
                    key=lambda own: (len(own), own),
                    default=b"A",
                )
                width = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))
                if width * max((int(row) for _, row in places), default=0) > decoding.MOST_CELLS:
                    raise too_large("a sheet spans too many cells")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent it cannot be taken for a number with its thousands marked.
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else f"{value:.17e}"
    return str(value).strip()


def read_sheet(data: bytes, sheet: str | int | None, notes: list[str]) -> list[Row]:
    """Return the rows of a workbook's sheet; by default, the first that has numbers."""
    try:
        import python_calamine
    except ImportError:
        raise ImportError("workbooks need python-calamine: pip install 'emulant[excel]'") from None
    try:
        if data.startswith(b"PK"):
            _check_workbook(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        for name in names if sheet is None else [names[as_input(sheet, names, "sheet")]]:
            lines = enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1)
            rows = [Row(line, own) for line, cells in lines if any(own := list(map(_cell, cells)))]
            if any(looks_numeric(cell) for row in rows for cell in row.cells):
                break
    except (InputError, MemoryError):
        raise
    # Damage can surface as nearly any error of the zip and workbook readers.
    except Exception as error:
        raise InputError(f"it is not a workbook that can be read: {error}") from None
    if sheet is None and len(names) > 1:
        notes.append(f"of {len(names)} sheets, {name!r} was read")
    return (
        [Row(row.line, row.cells, row.cells[0].startswith("# ")) for row in rows] if names else []
    )
