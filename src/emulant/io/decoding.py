"""From a file to rows of cells, whatever saved it."""

import codecs
import csv
import io
import re
import zipfile
from collections import Counter
from dataclasses import dataclass
from typing import Any

from emulant._validation import as_input
from emulant.errors import InputError
from emulant.io.numbers import looks_numeric

MOST_BYTES, MOST_CELLS, MOST_COLUMNS = 256 << 20, 20_000_000, 10_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Row:
    """The cells of one line. A comment has lost its mark."""

    line: int
    cells: list[str]
    is_comment: bool = False
    spans: tuple[tuple[int, int], ...] = ()  # where its words are, if spaces part the cells


def too_large(what: str) -> InputError:
    """Return the error for a table that is past a limit."""
    return InputError(
        f"{what}; the limits are {MOST_BYTES >> 20} MB, {MOST_CELLS:,} cells and "
        f"{MOST_COLUMNS:,} columns. Load it yourself, and pass arrays"
    )


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, with plain line ends."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and data[:400].count(0) > len(data[:400]) // 4:
        marked = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of an encoding") from None
    except UnicodeError as error:
        if encoding or marked:
            raise InputError(f"it is not {encoding or marked} text: {error}") from None
        text = data.decode("cp1252", "replace")
        notes.append(
            "the text is not UTF-8, and was read as Windows-1252; give the encoding if names "
            "look wrong"
        )
    text = re.sub("\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")
    if re.search("[\0-\x08\x0e-\x1f]", text):
        raise InputError("it holds binary data, not a table; save it as CSV or xlsx")
    return text


def _split(text: str, delimiter: str) -> list[Row]:
    lines, comments, in_quotes = text.split("\n"), set(), False
    spans: dict[int, tuple[tuple[int, int], ...]] = {}
    for number, line in enumerate(lines):
        mark = None if in_quotes else _COMMENT.match(line)
        # A cell may be "#", as a name, or a spreadsheet's error such as "#N/A".
        is_cell: object = mark and (
            line[mark.end() :][:1] == delimiter != " " or re.match(r"#(N/A|[A-Z/0]+[!?])", line)
        )
        # "%Cr,%Ni" is a row of names.
        is_cell = is_cell or (delimiter != " " and delimiter in line and re.match(r"%\w", line))
        if mark and not is_cell:
            comments.add(number + 1)
            line = line[mark.end() :]
            line = line.replace('"', "") if line.count('"') % 2 else line
        elif '"' in line:
            in_quotes ^= line.count('"') % 2 == 1
        elif "#" in line:
            line = re.sub(r"(?<=\d) +#( .*)?$", "", line)
        if delimiter == " ":
            spans[number + 1] = tuple(
                word.span() for word in re.finditer(r"\S+", line.expandtabs())
            )
        lines[number] = (" ".join(line.split()) if delimiter == " " else line) + "\n"
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = []
    start = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                rows.append(Row(start, cells, start in comments, spans.get(start, ())))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {start} has a quote that is never closed, or a huge cell") from None
    return rows


def _merit(rows: list[Row]) -> tuple[float, bool]:
    """Return how much of the text is in cells that are numbers, and whether it has columns."""
    rows = [row for row in rows if not row.is_comment]
    size = sum(len(re.sub(r"[\s,;|]", "", cell)) for row in rows for cell in row.cells)
    numeric = [row for row in rows if any(map(looks_numeric, row.cells))]
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0] if numeric else 0
    held = sum(
        len(re.sub(r"[\s,;|]", "", c)) for row in numeric for c in row.cells if looks_numeric(c)
    )
    # One column of decimal commas is unlikely under a name that has a comma.
    doubt = 2 if width == 1 and "," in rows[0].cells[0] else 1
    return round(held / max(size, 1) / doubt, 2), width > 1


def split(text: str, delimiter: str | None) -> list[Row]:
    """Return the rows that are not empty, finding the separator unless it is given."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    if text.count("\n") > MOST_CELLS or max(map(text.count, ",;\t")) > 2 * MOST_CELLS:
        raise too_large("it has too many cells")
    if delimiter is None:
        lines = [
            line[:100_000]
            for line in text.split("\n", 5000)[:5000]
            if line.strip() and not _COMMENT.match(line)
        ]
        sample = "\n".join(lines[:_SAMPLE_LINES])[:400_000]
        merits = {
            own: _merit(_split(sample, own)) for own in "\t;,| " if own in sample or own == "\t"
        }
        delimiter = max(merits, key=merits.__getitem__)
        is_one_name = len(lines) > 1 and "," not in lines[0] and not looks_numeric(lines[0].strip())
        if (
            delimiter == ","
            and is_one_name
            and all(re.fullmatch(r"[-+]?\d+(,\d+)?", x.strip()) for x in lines[1:])
        ):
            raise InputError(
                f"{lines[1].strip()!r} may be one number or two; give the delimiter, which is ';' "
                "if it is one"
            )
    elif len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"delimiter must be one character, not {delimiter!r}")
    return _split(text, delimiter)


def _check_workbook(data: bytes) -> None:
    """Refuse a workbook that is small as a file but huge as a table."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * MOST_BYTES:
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
                if width * max((int(row) for _, row in places), default=0) > MOST_CELLS:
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
