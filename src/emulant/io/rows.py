"""A line of a table, as cells of text."""

from dataclasses import dataclass

from emulant._lazy import cached_property
from emulant.io.numbers import is_value, looks_numeric


@dataclass(frozen=True)
class Row:
    """The cells of one line. A comment has lost its mark."""

    line: int
    cells: list[str]
    is_comment: bool = False
    spans: tuple[tuple[int, int], ...] = ()  # where its words are, if spaces part the cells
    is_text: bool = False  # whether its cells are known to be no values, however they look

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def extent(self) -> int:
        """The number of cells up to the last that is not empty."""
        extent = len(self.cells)
        while extent and not self.cells[extent - 1]:
            extent -= 1
        return extent

    @property
    def last_line(self) -> int:
        """The line on which it ends, which is later if a quoted cell holds line ends."""
        return self.line + "".join(self.cells).count("\n")

    @cached_property
    def numbers(self) -> int:
        """How many cells are finite numbers."""
        return 0 if self.is_text else sum(map(looks_numeric, self.cells))

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a finite number."""
        return not self.is_text and any(map(looks_numeric, self.cells))

    @property
    def lacks_values(self) -> bool:
        """Whether it is a run with no finite value, perhaps after its label."""
        return not self.has_numbers and all(map(is_value, self.cells[1:] or self.cells))
