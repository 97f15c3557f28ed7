"""Text with places for a run's values, such as "--depth={depth}" or "{rate:10.3e}".

Input decks and scripts are full of braces of their own. So only braces around a single name are a
placeholder, and all others stay as they are.
"""

import re
from collections.abc import Mapping
from typing import TypeAlias

from emulant._text import nearest, quoted
from emulant.errors import InputError

Value: TypeAlias = str | int | float

# Python's formats, with few enough digits that a field cannot fill the memory.
_FORMAT = r"[<>^]?[-+]?\d{0,3}(?:\.\d{1,2})?[deEfgGs]?"


class Blanks:
    """A text whose placeholders are all known.

    Parameters
    ----------
    text : str
    examples : mapping
        A value for each name, by which formats are checked.
    source : str
        What the text is, for messages.
    """

    def __init__(self, text: str, examples: Mapping[str, Value], source: str) -> None:
        known = "|".join(map(re.escape, examples))
        field = rf"(?P<name>{known}|[^\W\d]\w*)(?::(?P<format>{_FORMAT}))?"
        self._pattern = re.compile(rf"(?P<open>\{{{{1,3}}){field}(?P<close>\}}+)")
        self._text = text
        self.names: set[str] = set()
        for found in self._pattern.finditer(text):
            if self._is_placeholder(found, examples):
                self._check(found, examples, source)
                self.names.add(found["name"])

    def _is_placeholder(self, found: re.Match[str], values: Mapping[str, Value]) -> bool:
        """Return whether it is neither escaped nor a variable of the shell, as ${HOME} is."""
        is_variable = self._text.endswith("$", 0, found.start()) and found["name"] not in values
        return _depth(found) != 2 and not is_variable

    def _place(self, found: re.Match[str], source: str) -> str:
        """Return the source, with the placeholder's line if it has several."""
        line = self._text.count("\n", 0, found.start()) + 1
        return f"{source}, line {line}," if "\n" in self._text else source

    def _check(self, found: re.Match[str], examples: Mapping[str, Value], source: str) -> None:
        name = found["name"]
        if name not in examples:
            raise InputError(
                f"{self._place(found, source)} has the unknown placeholder {quoted(found[0])}; the "
                f"nearest is {{{nearest(name, examples)}}}. For the braces themselves, double them"
            )
        try:
            format(examples[name], found["format"] or "")
        except ValueError:
            raise InputError(
                f"{self._place(found, source)} has {quoted(found[0])}, whose format does not suit "
                f"a value such as {examples[name]!r}"
            ) from None

    def filled(self, values: Mapping[str, Value]) -> str:
        """Return the text with these values in it. Braces within a value stay as they are."""

        def replacement(found: re.Match[str]) -> str:
            depth = _depth(found)
            if not self._is_placeholder(found, values):
                return found[0][1:-1] if depth == 2 else found[0]
            value = format(values[found["name"]], found["format"] or "")
            # Of three pairs of braces, one is the placeholder's, and two stand for one.
            used = 1 if depth == 1 else 2
            return found["open"][used:] + value + found["close"][used:]

        return self._pattern.sub(replacement, self._text)


def _depth(found: re.Match[str]) -> int:
    """Return how many pairs of braces stand around a name."""
    return min(len(found["open"]), len(found["close"]))
