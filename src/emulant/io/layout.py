"""Which row of a file holds its names, and where its runs begin."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace

from emulant._validation import listing
from emulant.errors import InputError
from emulant.io.formulas import restored
from emulant.io.numbers import is_missing, is_value, looks_numeric
from emulant.io.rows import Row

_SAMPLE_ROWS = 300  # enough to tell what a typical run looks like
_BRACKETED = re.compile(r"[\[(].*[\])]")
_UNIT = re.compile(
    r"[\[(].*[\])]|-|1|%|.*[/^\xb0\xb2\xb3].*|[kMGmc\xb5]?(m|g|s|Pa|N|J|W|Hz|V|K|bar|mol)"
    r"|deg(rees?|[ _]?[CFKR])?|rad|sec(onds?)?|hrs?|hours?|days?|[kp]si|rpm|ft|inch|lb[fms]?|ppm",
    re.DOTALL,  # or a long cell of slashes, with a line end in it, would be tried at each slash
)


def is_units(row: Row) -> bool:
    """Return whether a row is mostly units, such as "m", "[kg]" or "-"."""
    filled = row.filled
    # "1" is the unit of a pure number, and "N/A" is no ratio of units.
    has_value = any(looks_numeric(cell) and cell != "1" for cell in filled)
    candidates = (cell for cell in filled if cell == "-" or not (cell == "1" or is_missing(cell)))
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in candidates)
    return not has_value and 2 * units >= len(filled) + bool(row.spans)


def join_units(row: Row) -> Row:
    """Between spaces, join each unit in brackets to the name before it."""
    if not row.spans:
        return row
    cells: list[str] = []
    for cell in row.cells:
        if cells and _BRACKETED.fullmatch(cell) and not _BRACKETED.fullmatch(cells[-1]):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return replace(row, cells=cells)


def _may_be_units(row: Row, names: Row) -> bool:
    """Return whether a row of words has a unit, and the row above it a name for each word."""
    above = [name for name, cell in zip(names.cells, row.cells, strict=False) if cell]
    is_named = all(above) and len(set(above)) == len(above)
    has_sign = any(map(_UNIT.fullmatch, row.filled)) or len(set(row.filled)) < len(names.filled)
    return is_named and has_sign


def _numbered_header(body: list[Row], width: int) -> Row | None:
    """Return the first row if it holds names, many of which are numbers.

    Either they count from 0, as pandas writes them, or a word stands over a column of numbers.
    """
    first, *later = body[:_SAMPLE_ROWS]
    k = next(k for k, cell in enumerate(first.cells) if cell)
    column = [row.cells[k] for row in later if len(row.cells) > k]
    column = [cell for cell in column if not is_missing(cell)]
    # The names may come again, though less often than runs do.
    if not looks_numeric(first.cells[k]) and 2 * column.count(first.cells[k]) < len(column):
        column = [cell for cell in column if cell != first.cells[k]]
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


def cut_at(rows: list[Row], line: int, notes: list[str]) -> tuple[Row | None, list[Row]]:
    """Return the row at this line, or none for 0, and the rows after it and its units."""
    header = next((join_units(row) for row in rows if row.line == line), None)
    body = [row for row in rows if row.line > line and not row.is_comment]
    if not body or (line and header is None):
        raise InputError(f"line {line} must hold the names, and have runs below it")
    if header and len(body) > 1 and is_units(body[0]):
        notes.append(f"line {body[0].line} was taken as units")
        return header, body[1:]
    return header, body


def _netlogo_header(rows: list[Row]) -> int | None:
    """Return the line of the names, if NetLogo's BehaviorSpace wrote the file."""
    if not rows or not rows[0].cells[0].startswith("BehaviorSpace results"):
        return None
    header = next((row for row in rows if row.cells[0] == "[run number]"), None)
    if header is not None and header.has_numbers:
        raise InputError("it has NetLogo's spreadsheet layout; export the table layout instead")
    return None if header is None else header.line


def _can_name(row: Row, typical: Row) -> bool:
    """Return whether a row has enough words to be the names of runs like the typical one."""
    width = typical.extent
    is_wide = row.extent >= max(width - 1, min(width, 2))
    is_full = 2 * len(row.filled) >= width
    has_few_numbers = 2 * row.numbers < typical.numbers and not looks_numeric(row.cells[0])
    is_words = has_few_numbers and not all(map(is_value, row.cells))
    return is_wide and is_full and (row.is_text or is_words)


def _best_names(above: list[Row], comments: list[Row], typical: Row) -> Row | None:
    """Return the likeliest row of names among the rows and comments above a typical run."""
    width = typical.extent
    named = [join_units(row) for row in above if _can_name(row, typical)]
    named = [row for row in named if not row.has_numbers] or named[:1]
    choices = [row for row in named if row.extent == width]
    if not choices and (not named or named[-1].extent < width):
        joined = map(join_units, comments)
        choices = [row for row in joined if row.extent == width and not row.has_numbers][-1:]
    choices = choices or named
    choices = [row for row in choices if not is_units(row)] or choices[:1]
    if len(choices) > 1:
        upper, lower = choices[-2:]
        # Units follow their names at once. Between spaces, a title may have as many words.
        if upper.line == lower.line - 1 and not lower.spans and _may_be_units(lower, upper):
            return upper
    return choices[-1] if choices else None


def _is_run(row: Row, header: Row | None) -> bool:
    """Return whether a row above the first typical run is a run too, such as one that failed."""
    if header is None:
        return 2 * row.numbers > sum(not is_missing(cell) for cell in row.cells)
    has_values = row.has_numbers or all(map(is_value, row.cells))
    return row.line > header.line and has_values and not is_units(row)


def find_header(rows: list[Row], notes: list[str]) -> tuple[Row | None, list[Row]]:
    """Return the row of names, if there is one, and the rows after it and its units."""
    if (line := _netlogo_header(rows)) is not None:
        return cut_at(rows, line, notes)
    body = _mark_quantile_names([row for row in rows if not row.is_comment])
    sample = reversed(body[:_SAMPLE_ROWS])
    shapes = Counter((row.numbers, row.extent) for row in sample if row.numbers)
    if not shapes:
        # The first runs, or all of them, may have failed.
        if len(body) > 1 and all(is_value(cell) for row in body[1:3] for cell in row.cells):
            return cut_at(rows, body[0].line, notes)
        raise InputError("it has no numbers" if rows else "it is empty")

    # Settings such as "Mach,0.8" may stand above the names, so the search starts at a typical run.
    usual = shapes.most_common(1)[0][0]
    start = next(i for i, row in enumerate(body) if (row.numbers, row.extent) == usual)
    typical = body[start]
    comments = [row for row in rows if row.is_comment and row.line < typical.line]
    header = _best_names(body[:start], comments, typical)
    if header is None and (header := _numbered_header(body, typical.extent)) is not None:
        notes.append(f"line {header.line} was taken as the names; if it is a run, give header 0")
        return header, body[1:]

    start = next((i for i, row in enumerate(body[:start]) if _is_run(row, header)), start)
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
    names = [restored(name) for name in names]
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
