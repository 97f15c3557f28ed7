"""Text for people to read: tables, and words in messages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from emulant.errors import InputError

_LONGEST_COMPARED = 60  # comparing two words takes up to the cube of their length
_LONGEST_QUOTED = 70  # so that a message fits a line or two of a terminal


class Text(str):
    """A string that shows itself unquoted at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align columns, the first to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return the choice that is spelled most like a word, whatever its letter case."""
    from difflib import SequenceMatcher

    start = word[:_LONGEST_COMPARED].casefold()

    def likeness(choice: str) -> float:
        return SequenceMatcher(None, start, choice[:_LONGEST_COMPARED].casefold()).ratio()

    return max(choices, key=likeness)


def quoted(text: str) -> str:
    """Return a user's text for a message: in quotes, on one line, and cut short if it is long."""
    return repr(text if len(text) <= _LONGEST_QUOTED else text[:_LONGEST_QUOTED] + "...")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the name of a file or a key before an error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
