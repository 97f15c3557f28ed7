"""Which rows below the names are runs."""

from itertools import pairwise

from emulant._validation import listing
from emulant.errors import InputError
from emulant.io.joins import repeats
from emulant.io.rows import Row
from emulant.io.summaries import find_summaries


def _require_aligned(row: Row, full: Row) -> None:
    """Refuse a short row between spaces, if its values stand under later columns."""
    for (start, _), (later, _) in zip(row.spans, full.spans[1:], strict=False):
        if start >= later - 1 and any(b[0] - a[1] > 1 for a, b in pairwise(((0, 0), *row.spans))):
            raise InputError(f"line {row.line} has a gap among its values; write NaN there")


def note_comments(comments: list[Row], header: Row | None, width: int, notes: list[str]) -> None:
    """Say which comments below the names look like runs."""
    start = header.line if header else 0
    lines = [r.line for r in comments if r.line > start and r.numbers >= max(width - 1, 2)]
    if lines:
        notes.append(f"line {listing(lines)} was taken as a comment")


def note_empty_lines(rows: list[Row], runs: list[Row], notes: list[str]) -> None:
    """Say which lines among the runs are empty, since each may be a run that has no values."""
    lines = [
        row.last_line + 1
        for row, below in pairwise(rows)
        if runs[0].line <= row.line < runs[-1].line and below.line > row.last_line + 1
    ]
    if lines:
        notes.append(f"line {listing(lines)} is empty, and was left out")


def find_runs(rows: list[Row], header: Row | None, width: int, notes: list[str]) -> list[Row]:
    """Return the rows that are runs."""
    summaries = find_summaries(rows, header, notes)
    kept = []
    dropped = []
    full = next((row for row in rows if len(row.cells) == width), rows[0])
    for row in rows:
        # In a single column, a word is a run that failed.
        is_words = not (width == 1 or row.has_numbers or row.lacks_values)
        if is_words or row.line in summaries or repeats(row, header):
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
