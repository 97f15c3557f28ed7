"""From a workbook to rows of cells."""

import io
import re
import zipfile
from typing import Any

from emulant._validation import as_input, listing
from emulant.errors import InputError
from emulant.io import decoding
from emulant.io.decoding import too_large
from emulant.io.numbers import looks_numeric
from emulant.io.rows import Row

_WITH_EXPONENT = re.compile(r"-?\d\.\d{17}e[-+]\d+")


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


def as_typed(cell: str) -> str:
    """Return a cell as a person would have typed it, if `_cell` gave it an exponent."""
    return repr(float(cell)) if _WITH_EXPONENT.fullmatch(cell) else cell


def _rows(book: Any, name: str) -> list[Row]:
    rows = []
    for line, values in enumerate(book.get_sheet_by_name(name).to_python(skip_empty_area=False), 1):
        cells = [_cell(value) for value in values]
        if any(cells):
            rows.append(Row(line, cells, is_comment=cells[0].startswith("# ")))
    return rows


def _has_numbers(rows: list[Row]) -> bool:
    return any(looks_numeric(cell) for row in rows for cell in row.cells)


def _named_sheet(sheet: str | int, names: list[str]) -> str:
    """Return the name of the sheet asked for. Digits are its number, unless they are a name."""
    if isinstance(sheet, str) and sheet.isdecimal() and sheet not in names:
        sheet = int(sheet)
    return names[as_input(sheet, names, "sheet")]


def _first_with_numbers(book: Any, notes: list[str]) -> list[Row]:
    """Return the rows of the first sheet that has numbers and that the user can see."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
    only_text: list[Row] = []
    for name in (sheet.name for sheet in sheets if sheet.name not in hidden):
        rows = _rows(book, name)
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
    try:
        import python_calamine
    except ImportError:
        raise ImportError("workbooks need python-calamine: pip install 'emulant[excel]'") from None
    try:
        if data.startswith(b"PK"):
            _check_workbook(data)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            return _first_with_numbers(book, notes)
        return _rows(book, _named_sheet(sheet, book.sheet_names))
    except (InputError, MemoryError):
        raise
    # Damage can surface as nearly any error of the zip and workbook readers.
    except Exception as error:
        raise InputError(f"it is not a workbook that can be read: {error}") from None
