"""From text to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from emulant.errors import InputError
from emulant.io import decoding
from emulant.io.categories import Categories, find_header
from emulant.io.numbers import LONGEST_NUMBER, is_value, looks_numeric
from emulant.io.rows import Row

_COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_DELIMITERS = "\t;,| "  # in order of preference
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 400_000
_OVERLONG_LINE = re.compile(rf"^.{{{decoding.MOST_COLUMNS * LONGEST_NUMBER}}}", re.MULTILINE)
# A quoted cell, or a list in brackets. What it holds says nothing about the delimiter.
_ENCLOSED = re.compile(
    r"""(?<![^\s,;|]) (?: "(?:[^"]|"")*+" | \[[^][]*\] | \([^()\n]*\) | \{[^{}\n]*\} )
        (?![^\s,;|])""",
    re.VERBOSE,
)


def _comment_text(line: str, delimiter: str, labels: Collection[str]) -> str | None:
    """Return a comment without its mark, or None if the line is no comment."""
    mark = _COMMENT.match(line)
    if mark is None or line.strip().partition(delimiter)[0].rstrip() in labels:
        return None
    text = line[mark.end() :]
    is_spreadsheet_error = re.match(r"#(N/A|[A-Z/0]+[!?])", line)
    # "#,a,b" and "%Cr,%Ni" are rows of names.
    is_names = text.startswith(delimiter) or (delimiter in line and re.match(r"%\w", line))
    if is_spreadsheet_error or (is_names and delimiter != " "):
        return None
    return text.replace('"', "") if text.count('"') % 2 else text


def _reader(lines: list[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def has_open_quote(text: str, delimiter: str) -> bool:
    """Return whether a text ends within a quoted cell."""
    try:
        *_, last = _reader([f"{line}\n" for line in [*text.split("\n"), "\0"]], delimiter)
    except csv.Error:
        return True
    return bool(last != ["\0"])


def _split(text: str, delimiter: str, labels: Collection[str] = ()) -> list[Row]:
    lines = []
    comments = set()
    spans: dict[int, tuple[tuple[int, int], ...]] = {}
    in_quotes = False
    for number, line in enumerate(text.split("\n"), 1):
        comment = None if in_quotes else _comment_text(line, delimiter, labels)
        if comment is not None:
            comments.add(number)
            line = comment
        elif '"' in line:
            in_quotes ^= line.count('"') % 2 == 1
        elif "#" in line:
            line = re.sub(r"(?<=[\d%]) +#( .*)?$", "", line)
        if delimiter == " ":
            spans[number] = tuple(word.span() for word in re.finditer(r"\S+", line.expandtabs()))
            line = " ".join(line.split())
        lines.append(line + "\n")
    reader = _reader(lines, delimiter)
    rows: list[Row] = []
    start = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            # pandas writes a missing value so in a table of one column.
            if lines[start - 1] == '""\n' and rows and len(rows[-1].cells) == 1:
                cells = ["NaN"]
            if any(cells):
                rows.append(Row(start, cells, start in comments, spans.get(start, ())))
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {start} has a quote that is never closed, or a huge cell") from None
    return rows


def _size(cells: Iterable[str]) -> int:
    """Return how many characters are in some cells, but for any that could be a delimiter."""
    return len(re.sub(r"[\s,;|]", "", "".join(cells)))


def _merit(rows: list[Row]) -> tuple[float, bool]:
    """Return how much of the text is in cells that are numbers, and whether it has columns."""
    cells = [cell for row in rows for cell in row.cells]
    share = _size(filter(looks_numeric, cells)) / max(_size(cells), 1)
    widths = Counter(len(row.cells) for row in rows if any(map(looks_numeric, row.cells)))
    if not widths:
        return 0.0, bool(rows) and all(map(is_value, rows[-1].cells))
    width = widths.most_common(1)[0][0]
    # One column of decimal commas is unlikely under a name that has a comma.
    doubt = 2 if width == 1 and "," in rows[0].cells[0] else 1
    return round(share / doubt, 2), width > 1


def _is_regular(rows: list[Row]) -> bool:
    """Return whether a row of names stands over rows with numbers, all of the same width."""
    start = next((i for i, row in enumerate(rows) if any(map(looks_numeric, row.cells))), 0)
    if start == 0:
        return False
    names = rows[start - 1].cells
    return len(names) > 1 and all(len(row.cells) == len(names) for row in rows[start:])


def _mask(enclosed: re.Match[str]) -> str:
    return enclosed[0] if looks_numeric(enclosed[0].strip('"').strip()) else "_"


def _find_delimiter(text: str) -> str:
    """Return the delimiter that puts the most of the text's beginning into cells of numbers."""
    lines = [
        line[:100_000]
        for line in text.split("\n", 5000)[:5000]
        if line.strip() and not _COMMENT.match(line)
    ]
    sample = _ENCLOSED.sub(_mask, "\n".join(lines[:_SAMPLE_LINES])[:_SAMPLE_CHARACTERS])
    trials = {own: _split(sample, own) for own in _DELIMITERS if own in sample or own == "\t"}
    # Text in a cell may hold more numbers between spaces than the rest of its row does.
    if " " in trials and not _is_regular(trials[" "]) and any(map(_is_regular, trials.values())):
        del trials[" "]
    delimiter = max(trials, key=lambda own: _merit(trials[own]))
    if delimiter == "," and len(lines) > 1:
        is_one_name = "," not in lines[0] and not looks_numeric(lines[0].strip())
        if is_one_name and all(re.fullmatch(r"[-+]?\d+(,\d+)?", x.strip()) for x in lines[1:]):
            raise InputError(
                f"{lines[1].strip()!r} may be one number or two; give the delimiter, which is ';' "
                "if it is one"
            )
    return delimiter


def _delimiter_by_names(text: str, categories: Categories) -> str | None:
    """Return the delimiter that parts these names from the others. There may be no numbers."""
    sample = "\n".join(text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES])
    trials = {own: find_header(_split(sample, own), categories) for own in _DELIMITERS}
    best = max(trials, key=lambda own: trials[own])
    return best if trials[best].names_found else None


def _count_cells(text: str, delimiter: str, lines: int) -> int:
    """Return about how many cells there are, without holding them all."""
    if delimiter != " ":
        return max(text.count(delimiter), lines)
    starts = range(0, len(text), _SAMPLE_CHARACTERS)
    return max(sum(len(text[k : k + _SAMPLE_CHARACTERS].split()) for k in starts), lines)


def split(text: str, delimiter: str | None, categories: Categories) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the delimiter, which is found unless it is given."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter = delimiter or declared[1]
        text = text[declared.end() - 1 :]
    if _OVERLONG_LINE.search(text):
        raise decoding.too_large("it has too many columns")
    if delimiter is None:
        by_names = _delimiter_by_names(text, categories) if categories else None
        delimiter = by_names or _find_delimiter(text)
    elif len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"delimiter must be one character, not {delimiter!r}")
    lines = text.count("\n")
    decoding.require_room(_count_cells(text, delimiter, lines), lines)
    labels = {label for own in categories.values() for label in own or ()}
    rows = _split(text, delimiter, labels)
    if rows and rows[-1].last_line > rows[-1].line:
        # A quote that is never closed has taken all the lines below it for one cell.
        last = text.split("\n", rows[-1].line - 1)[-1]
        if has_open_quote(last, delimiter):
            raise InputError(f"line {rows[-1].line} has a quote that is never closed")
    return rows, delimiter
