"""From text to rows of cells."""

import csv
import re
from collections import Counter

from emulant.errors import InputError
from emulant.io import decoding
from emulant.io.decoding import too_large
from emulant.io.numbers import looks_numeric
from emulant.io.rows import Row

_COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_SAMPLE_LINES = 200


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
    if (
        text.count("\n") > decoding.MOST_CELLS
        or max(map(text.count, ",;\t")) > 2 * decoding.MOST_CELLS
    ):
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
