"""Which row of a file holds its names, and where its runs begin."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from emulant._validation import listing
from emulant.errors import InputError
from emulant.io.numbers import is_missing, looks_numeric
from emulant.io.rows import Row

_SAMPLE_ROWS = 300  # enough to tell what a typical run looks like
_BRACKETED = re.compile(r"[\[(].*[\])]")
_UNIT = re.compile(
    r"[\[(].*[\])]|-|1|%|.*[/^\xb0\xb2\xb3].*|[kMGmc\xb5]?(m|g|s|Pa|N|J|W|Hz|V|K|bar|mol)"
    r"|deg(rees?|[ _]?[CFKR])?|rad|sec(onds?)?|hrs?|hours?|days?|[kp]si|rpm|ft|inch|lb[fms]?|ppm"
)


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    has_value = any(looks_numeric(cell) and cell != "1" for cell in filled)
    units = sum(cell != "1" and bool(_UNIT.fullmatch(cell)) for cell in filled)
    return not has_value and 2 * units >= len(filled) + bool(row.spans)


def _join_units(row: Row) -> Row:
    """Between spaces, a unit in brackets belongs to the name before it."""
    cells: list[str] = []
    for cell in row.cells:
        follows_name = cells and not _BRACKETED.fullmatch(cells[-1])
        is_unit = row.spans and follows_name and _BRACKETED.fullmatch(cell)
        cells[-1 if is_unit else len(cells) :] = [f"{cells[-1]} {cell}" if is_unit else cell]
    return replace(row, cells=cells)


def _may_be_units(row: Row, names: Row) -> bool:
    """Return whether a row of words has a unit, and the row above it a name for each word."""
    above = [name for name, cell in zip(names.cells, row.cells, strict=False) if cell]
    is_named = all(above) and len(set(above)) == len(above)
    filled = [cell for cell in row.cells if cell]
    has_sign = any(map(_UNIT.fullmatch, filled)) or len(set(filled)) < sum(map(bool, names.cells))
    return is_named and has_sign


def _numbered_header(body: list[Row], width: int) -> Row | None:
    """Return the first row if it holds names, many of which are numbers.

    Either they count from 0, as pandas writes them, or a word stands over a column of numbers.
    """
    first, *later = body[:_SAMPLE_ROWS]
    k = next(k for k, cell in enumerate(first.cells) if cell)
    column = [row.cells[k] for row in later if len(row.cells) > k and not is_missing(row.cells[k])]
    if first.extent != width or not column or not all(map(looks_numeric, column)):
        return None
    numbers = [cell for cell in first.cells if looks_numeric(cell)]
    counts = len(numbers) > 1 and numbers == [str(j) for j in range(len(numbers))]
    if counts and not all(cell.lstrip("-").isdecimal() for cell in column):
        return first
    return None if looks_numeric(first.cells[k]) or is_missing(first.cells[k]) else first


def _mark_quantile_names(body: list[Row]) -> list[Row]:
    """Mark a row such as "x,5%,95%" as text, if it is the first and the only one of its kind."""
    first = next((i for i, row in enumerate(body) if row.has_numbers), len(body))
    sample = body[first : first + _SAMPLE_ROWS]
    if len(sample) < 2 or any("%" in "".join(row.cells) for row in sample[1:]):
        return body
    if all(cell.endswith("%") for cell in sample[0].cells if looks_numeric(cell)):
        return [*body[:first], replace(sample[0], is_text=True), *body[first + 1 :]]
    return body


def cut_at(rows: list[Row], line: int) -> tuple[Row | None, list[Row]]:
    """Return the row at this line, or none for 0, and the rows after it."""
    header = next((_join_units(row) for row in rows if row.line == line), None)
    body = [row for row in rows if row.line > line and not row.is_comment]
    if not body or (line and header is None):
        raise InputError(f"line {line} must hold the names, and have runs below it")
    return header, body[1:] if header and len(body) > 1 and _is_units(body[0]) else body


def find_header(rows: list[Row], notes: list[str]) -> tuple[Row | None, list[Row]]:
    """Return the row of names, if there is one, and the rows after it and its units."""
    body = _mark_quantile_names([row for row in rows if not row.is_comment])
    shapes = Counter(
        (row.numbers, row.extent) for row in reversed(body[:_SAMPLE_ROWS]) if row.numbers
    )
    if not shapes:
        raise InputError("it has no numbers" if rows else "it is empty")
    usual, width = shapes.most_common(1)[0][0]

    def can_name(row: Row) -> bool:
        is_wide = row.extent >= max(width - 1, min(width, 2))
        is_full = 2 * sum(map(bool, row.cells)) >= width and not all(map(is_missing, row.cells))
        is_words = row.is_text or (2 * row.numbers < usual and not looks_numeric(row.cells[0]))
        return is_wide and is_full and is_words

    # Settings such as "Mach,0.8" may stand above the names, so the runs begin with a typical row.
    start = next(i for i, row in enumerate(body) if (row.numbers, row.extent) == (usual, width))
    named = [_join_units(row) for row in body[:start] if can_name(row)]
    named = [row for row in named if not row.numbers] or named[:1]
    fitting = [row for row in named if row.extent == width]
    comments = (_join_units(row) for row in rows if row.is_comment and row.line < body[start].line)
    commented = [row for row in comments if row.extent == width and not row.numbers]
    choices = fitting or (commented[-1:] if not named or named[-1].extent < width else []) or named
    choices = [row for row in choices if not _is_units(row)] or choices[:1]
    header = choices[-1] if choices else None
    # Units follow their names at once. Between spaces, a title may have as many words as those.
    if len(choices) > 1 and choices[-2].line == choices[-1].line - 1 and not choices[-1].spans:
        header = choices[-2] if _may_be_units(choices[-1], choices[-2]) else header
    if header is None and (header := _numbered_header(body, width)) is not None:
        notes.append(f"line {header.line} was taken as the names; if it is a run, give header 0")
        return header, body[1:]

    def is_run(row: Row) -> bool:
        if header is None:
            return 2 * row.numbers > sum(not is_missing(cell) for cell in row.cells)
        return row.line > header.line and row.numbers > 0 and not _is_units(row)

    start = next((i for i, row in enumerate(body[:start]) if is_run(row)), start)
    if skipped := [row.line for row in body[:start] if header is None or row.line != header.line]:
        notes.append(f"line {listing(skipped)} was taken as a title or units")
    return header, body[start:]


def find_names(header: Row | None, rows: list[Row], notes: list[str]) -> list[str]:
    """Return a name for each column."""
    widest = max(row.extent for row in rows)
    if header is None:
        notes.append("there is no header, so the columns are x0, x1, ...")
        return [f"x{k}" for k in range(widest)]
    names = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in header.cells]
    # An apostrophe before these characters only stopped a spreadsheet from running them.
    names = [re.sub(r"(^|(?<=[,;|]))'(?=[ '\"]*[-=+@])", "", name) for name in names]
    if header.spans and len(names) > widest:
        raise InputError(
            f"line {header.line} has {len(names)} words for {widest} columns; put quotes around "
            "names with spaces"
        )
    if len(names) == Counter(row.extent for row in rows).most_common(1)[0][0] - 1:
        first = [row.cells[0] for row in rows]
        has_fractions = any(re.search("[.,]", cell) and looks_numeric(cell) for cell in first)
        if len(set(first)) == len(first) and not has_fractions:
            names.insert(0, "")
            notes.append("the header is one name short, so the first column was taken as row names")
    return names
