"""Files that hold one table after another, as ``cat a.dat b.dat`` makes them."""

from itertools import pairwise

from emulant.errors import InputError
from emulant.io.layout import is_units, join_units
from emulant.io.numbers import is_value
from emulant.io.rows import Row

_REMEDY = "split the file, or give the line of the last table's names as the header"


def _word(cell: str) -> str:
    return cell.casefold().lstrip("%# ")


def _words(row: Row) -> list[str]:
    """Return the cells in lower case, without a comment mark before the first."""
    first, *others = join_units(row).filled
    return [_word(first), *(cell.casefold() for cell in others)]


def _count_among(words: list[str], names: list[str]) -> int:
    known = set(names)
    return sum(word in known for word in words)


def _may_hold_names(row: Row, header: Row) -> bool:
    """Tell most runs from the names quickly, by their first cell."""
    return _word(row.filled[0]) in "\n".join(header.cells).casefold()


def repeats(row: Row, header: Row | None) -> bool:
    """Return whether a row is the header again."""
    return header is not None and _may_hold_names(row, header) and _words(row) == _words(header)


def _reorders(row: Row, header: Row) -> bool:
    """Return whether a row has the names of the header, in another order."""
    if not _may_hold_names(row, header) or all(map(is_value, row.cells)):
        return False
    return _words(row) != _words(header) and sorted(_words(row)) == sorted(_words(header))


def has_names_of(row: Row, header: Row) -> bool:
    """Return whether a row has the names of the header, in any order."""
    return repeats(row, header) or _reorders(row, header)


def _names_other_columns(row: Row, header: Row, run: Row) -> bool:
    """Return whether a row of words names the columns of the run below it, unlike the header."""
    words = _words(row)
    names = _words(header)
    shared = _count_among(words, names)
    # A remark may mention a name, but does not have a word for each column too.
    fits = len(words) in (run.extent, len(run.filled))
    if row.is_comment and header.is_comment:
        return fits and (2 * shared >= len(words) or words[0] == names[0] or not row.spans)
    if row.is_comment:
        return fits and 2 * shared > len(words)
    if len(words) == len(names) and (shared or not row.spans):
        return True
    return fits and shared > 0


def _refuse_other_names(rows: list[Row], header: Row, start: int) -> None:
    """Refuse the first row after this line that gives other names to the runs below it."""
    run = None  # the nearest one below the row
    fault = None
    for row, previous in pairwise(reversed(rows)):
        if row.line <= start:
            break
        # Names may be numbers, so a row with numbers may hold the names.
        if run is not None and _reorders(row, header):
            fault = f"line {row.line} repeats the names in another order"
        elif row.has_numbers:
            run = run if row.is_comment else row
        elif run is None or row.lacks_values or repeats(row, header):
            continue
        # What follows the repeated names at once is their units.
        elif _names_other_columns(row, header, run) and (
            row.is_comment or not repeats(previous, header)
        ):
            fault = f"line {row.line} starts a table with other names"
    if fault:
        raise InputError(f"{fault}; {_REMEDY}")


def _refuse_other_units(rows: list[Row], header: Row) -> None:
    units = [
        row
        for previous, row in pairwise(rows)
        if previous.line >= header.line and repeats(previous, header) and is_units(row)
    ]
    for row in units:
        if row.filled != units[0].filled:
            raise InputError(
                f"line {row.line} has other units than line {units[0].line}; {_REMEDY}"
            )


def refuse_later_tables(rows: list[Row], header: Row, first_run: Row) -> None:
    """Refuse a file in which other names, or other units, follow the first run."""
    _refuse_other_names(rows, header, first_run.line)
    _refuse_other_units(rows, header)


def refuse_earlier_tables(rows: list[Row], header: Row) -> None:
    """Refuse a file in which runs under some of the same names stand above the header."""
    names = _words(header)
    for row, below in pairwise(row for row in rows if row.line < header.line):
        is_wide = 2 * len(row.cells) > len(names) and not row.has_numbers
        is_names = is_wide and 2 * _count_among(_words(row), names) > len(names)
        if is_names and below.has_numbers and not below.is_comment:
            raise InputError(f"line {header.line} starts a table with other names; {_REMEDY}")
