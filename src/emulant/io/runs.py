"""Which rows below the names are runs."""

from itertools import pairwise

from emulant._validation import listing
from emulant.errors import InputError
from emulant.io.numbers import is_missing, looks_numeric
from emulant.io.rows import Row
from emulant.io.summaries import find_summaries


def _require_aligned(row: Row, full: Row) -> None:
    """Refuse a short row between spaces, if its values stand under later columns."""
    for (start, _), (later, _) in zip(row.spans, full.spans[1:], strict=False):
        if start >= later - 1 and any(b[0] - a[1] > 1 for a, b in pairwise(((0, 0), *row.spans))):
            raise InputError(f"line {row.line} has a gap among its values; write NaN there")


def _refuse_other_names(row: Row, header: Row) -> None:
    """Refuse a row of words among the runs, if it starts another table."""
    words, names = ({cell.casefold() for cell in own.cells if cell} for own in (row, header))
    if words == names:
        raise InputError(f"line {row.line} repeats the names in another order; split the file")
    if len(words) == len(names) and not (row.spans and words.isdisjoint(names)):
        raise InputError(f"line {row.line} starts a table with other names; split the file")


def note_comments(comments: list[Row], header: Row | None, width: int, notes: list[str]) -> None:
    """Say which comments below the names look like runs."""
    start = header.line if header else 0
    lines = [r.line for r in comments if r.line > start and r.numbers >= max(width - 1, 2)]
    if lines:
        notes.append(f"line {listing(lines)} was taken as a comment")


def find_runs(rows: list[Row], header: Row | None, width: int, notes: list[str]) -> list[Row]:
    """Return the rows that are runs."""
    summaries = find_summaries(rows, header, notes)
    kept: list[Row] = []
    dropped, repeated = [], -1
    full = next((row for row in rows if len(row.cells) == width), rows[0])
    names = [cell.casefold() for cell in header.cells] if header else None
    last = next((row.line for row in reversed(rows) if row.numbers), 0)
    for row in rows:
        is_summary = row.line in summaries
        is_blank = width == 1 or all(map(is_missing, row.cells[1:] or "x"))
        is_header = names and row.cells[0].casefold() == names[0]
        is_header = is_header and [cell.casefold() for cell in row.cells] == names
        is_words = not (is_blank or is_header or any(map(looks_numeric, row.cells)))
        # What follows the repeated names at once is their units.
        if is_words and header and kept and row.line < last and row.line != repeated + 1:
            _refuse_other_names(row, header)
        repeated = row.line if is_header else repeated
        if is_summary or is_header or is_words:
            dropped.append(row.line)
        elif row.extent > width:
            raise InputError(
                f"line {row.line} has {row.extent} values, but there are {width} names; "
                "check its separators and decimal commas"
            )
        else:
            kept.append(row)
    if dropped:
        notes.append(f"line {listing(dropped)} is not a run, and was left out")
    if not kept:
        raise InputError("it has no rows of numbers")
    short = [row for row in kept if len(row.cells) < len(full.cells) <= width]
    for row in short:
        _require_aligned(row, full)
    if short:
        lines = listing(row.line for row in short)
        notes.append(f"line {lines} ends early, so its last values are missing")
    return kept
