"""A line of a table, as cells of text."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """The cells of one line. A comment has lost its mark."""

    line: int
    cells: list[str]
    is_comment: bool = False
    spans: tuple[tuple[int, int], ...] = ()  # where its words are, if spaces part the cells
