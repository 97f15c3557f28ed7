"""Text that a spreadsheet would run as a formula, and the apostrophe that stops it."""

import re

# A spreadsheet set to another separator would start a cell after one, quoted or not.
_CELL_START = r"(^|(?<=[,;|\t\n]))"
_FORMULA = r"(?=[ '\"]*[-=+@])"


def defused(text: str) -> str:
    """Return text with an apostrophe wherever a formula could begin."""
    return re.sub(_CELL_START + _FORMULA, "'", text)


def restored(text: str) -> str:
    """Undo `defused`."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", "", text) if "'" in text else text
