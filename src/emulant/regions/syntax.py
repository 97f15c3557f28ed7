"""The grammar of a constraint's text, read into a tree by recursive descent.

    either     = both { "or" both }
    both       = comparison { "and" comparison }
    comparison = category ("==" | "!=") label | sum { ("<=" | "<" | ">=" | ">" | "==" | "!=") sum }
    sum        = product { ("+" | "-") product }
    product    = factor { ("*" | "/") factor }          where "2 a" stands for "2 * a"
    factor     = ("+" | "-") factor | atom [ ("^" | "**") factor ]
    atom       = number | input | "pi" | function "(" sum { "," sum } ")" | "(" either ")"

Python's own parser is of no use here: an input may be called "wall (mm)" or "lambda".
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from emulant._text import nearest, quoted
from emulant._validation import listing
from emulant.errors import InputError

# The labels of each column that is a category.
LabelsByColumn: TypeAlias = Mapping[int, Sequence[str]]

# Room for a sum over 500 inputs. With the depth, it bounds the time and memory of any text.
MOST_CHARACTERS = 20_000
# A level takes up to a dozen of Python's 1,000 frames, to read or to pickle.
MOST_DEPTH = 25

OF_ONE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
OF_SEVERAL = ("min", "max")
_COMPARISONS = {"<=": "<=", "\u2264": "<=", ">=": ">=", "\u2265": ">=", "==": "==", "!=": "!="}
_COMPARISONS |= {"\u2260": "!=", "<": "<", ">": ">", "=": "=="}  # after those that begin alike
_CONDITIONS = ("or", "and", "<=", "<", "==", "!=")
_EXAMPLE = "'a + 2*b <= 3'"

_NUMBER = re.compile(r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_WORD = re.compile(r"\w+")
_SPACE = re.compile(r"\s*")
_QUOTED = re.compile(r""""([^"]*)"|'([^']*)'""")


@dataclass(frozen=True)
class Node:
    """An operator and its operands, or else a "number" or an "input" with its value or column.

    A sum or product holds all of its terms, so that a long one is not a deep tree. In them,
    "negative" marks what is subtracted and "divisor" what is divided by.
    """

    operator: str
    operands: tuple["Node", ...] = ()
    value: float = 0.0

    @property
    def is_condition(self) -> bool:
        """Whether it is true or false, rather than a number."""
        return self.operator in _CONDITIONS

    @property
    def inputs(self) -> set[int]:
        """The columns that it reads."""
        if self.operator == "input":
            return {int(self.value)}
        return set().union(*(operand.inputs for operand in self.operands))


def _joined(operator: str, operands: list[Node]) -> Node:
    return operands[0] if len(operands) == 1 else Node(operator, tuple(operands))


def _compared(left: Node, sign: str, right: Node) -> Node:
    """Return a comparison, with > turned round into <."""
    if sign.startswith(">"):
        return Node(sign.replace(">", "<"), (right, left))
    return Node(sign, (left, right))


class _Vocabulary:
    """Names or labels, which may hold any characters, to be found in a text."""

    def __init__(self, words: Sequence[str]) -> None:
        self.places = {word: k for k, word in enumerate(words) if word}
        self._lengths = sorted({len(word) for word in self.places}, reverse=True)

    def at(self, text: str, start: int) -> str:
        """Return the longest that begins here and does not stop inside a word, or else ""."""
        for length in self._lengths:
            stop = start + length
            if stop <= len(text) and text[start:stop] in self.places:
                is_cut = stop < len(text) and _WORD.fullmatch(text, stop - 1, stop + 1)
                if not is_cut:
                    return text[start:stop]
        return ""


class _Parser:
    """One reading of one text. Each rule of the grammar is a method."""

    def __init__(self, text: str, names: Sequence[str], labels: LabelsByColumn) -> None:
        self._text = text
        self._names = _Vocabulary(names)
        self._labels = labels
        self._position = 0
        self._depth = 0
        self._end_of_number = -1
        self.mentions: list[tuple[int, str]] = []  # where each input's name stands
        self._advance(0)

    def _advance(self, count: int) -> None:
        self._position += count
        self._position += len(self._ahead(_SPACE))

    def _ahead(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self._text, self._position)
        return found[0] if found else ""

    def _name_ahead(self) -> str:
        return self._names.at(self._text, self._position)

    def _pass_name(self, name: str) -> None:
        self.mentions.append((self._position, name))
        self._advance(len(name))

    def _take(self, symbols: Collection[str]) -> str:
        """Pass over the first of these symbols that stands here, and return it, or else ""."""
        for symbol in symbols:
            if self._text.startswith(symbol, self._position):
                self._advance(len(symbol))
                return symbol
        return ""

    def _expected(self, what: str) -> InputError:
        rest = self._text[self._position :]
        return InputError(f"needs {what} {f'before {quoted(rest)}' if rest else 'at its end'}")

    def _nested(self, rule: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} deep; simplify it")
        node = rule()
        self._depth -= 1
        return node

    def _close(self) -> None:
        if not self._take([")"]):
            raise self._expected("')'")

    def whole(self) -> Node:
        """Return the tree of the text."""
        node = self._either()
        if self._position < len(self._text):
            raise self._expected("an operator, such as + or <=,")
        _check_kinds(node, is_condition=True)
        return node

    def _series(self, word: str, rule: Callable[[], Node]) -> Node:
        operands = [rule()]
        while self._ahead(_WORD).lower() == word:
            self._advance(len(word))
            operands.append(rule())
        return _joined(word, operands)

    def _either(self) -> Node:
        return self._series("or", self._both)

    def _both(self) -> Node:
        return self._series("and", self._comparison)

    def _comparison(self) -> Node:
        name = self._name_ahead()
        if self._names.places.get(name) in self._labels:
            return self._choice(name)
        left = self._sum()
        links = []
        while sign := self._take(_COMPARISONS):
            right = self._sum()
            links.append(_compared(left, _COMPARISONS[sign], right))
            left = right
        return _joined("and", links) if links else left

    def _choice(self, name: str) -> Node:
        """Read the comparison of a category with one of its labels."""
        column = self._names.places[name]
        labels = self._labels[column]
        self._pass_name(name)
        sign = _COMPARISONS.get(self._take(_COMPARISONS))
        if sign not in ("==", "!="):
            raise _misused_category(name, labels)
        written = (
            self._ahead(_QUOTED)
            or _Vocabulary(labels).at(self._text, self._position)
            or self._ahead(_WORD)
        )
        label = written[1:-1] if _QUOTED.fullmatch(written) else written
        if label not in labels:
            raise InputError(
                f"has {quoted(label)}, which is no category of {name!r}; the nearest is "
                f"{nearest(label, labels)!r}"
            )
        self._advance(len(written))
        index = Node("number", value=labels.index(label))
        return Node(sign, (Node("input", value=column), index))

    def _sum(self) -> Node:
        terms = [self._product()]
        while sign := self._take("+-\u2212"):
            term = self._product()
            terms.append(term if sign == "+" else Node("negative", (term,)))
        return _joined("+", terms)

    def _product(self) -> Node:
        factors = [self._factor()]
        while sign := self._take("*/") or self._implied_product():
            factor = self._factor()
            factors.append(factor if sign == "*" else Node("divisor", (factor,)))
        return _joined("*", factors)

    def _implied_product(self) -> str:
        return "*" if self._position == self._end_of_number and self._name_ahead() else ""

    def _factor(self) -> Node:
        if not self._name_ahead() and (sign := self._take("+-\u2212")):
            factor = self._nested(self._factor)
            return factor if sign == "+" else Node("negative", (factor,))
        base = self._atom()
        if self._take(["^", "**"]):
            return Node("^", (base, self._nested(self._factor)))
        return base

    def _atom(self) -> Node:
        name = self._name_ahead()
        number = self._ahead(_NUMBER)
        word = self._ahead(_WORD)
        if word in OF_ONE + OF_SEVERAL and len(name) <= len(word) and self._is_call(word):
            return self._call(word)
        if name and len(name) >= len(number):
            column = self._names.places[name]
            if column in self._labels:
                raise _misused_category(name, self._labels[column])
            self._pass_name(name)
            return Node("input", value=column)
        if number:
            self._advance(len(number))
            self._end_of_number = self._position
            return Node("number", value=float(number))
        if word == "pi":
            self._advance(len(word))
            return Node("number", value=math.pi)
        if word:
            raise self._unknown(word)
        if not self._take(["("]):
            raise self._expected("an input or a number")
        node = self._nested(self._either)
        self._close()
        return node

    def _is_call(self, word: str) -> bool:
        return self._text[self._position + len(word) :].lstrip().startswith("(")

    def _call(self, function: str) -> Node:
        self._advance(len(function))
        self._take(["("])
        arguments = [self._nested(self._sum)]
        while function in OF_SEVERAL and self._take([","]):
            arguments.append(self._nested(self._sum))
        self._close()
        return Node(function, tuple(arguments))

    def _unknown(self, word: str) -> InputError:
        names = list(self._names.places)
        problem = f"has {quoted(word)}, which is no input; the nearest is {nearest(word, names)!r}"
        if self._is_call(word):
            problem += f", and the functions are {listing(OF_ONE + OF_SEVERAL, 20)}"
        return InputError(problem)


def _misused_category(name: str, labels: Sequence[str]) -> InputError:
    return InputError(
        f"uses the category {name!r} as a number; compare it with a label, as in "
        f"{name} != {labels[0]!r}"
    )


def _check_kinds(node: Node, is_condition: bool) -> None:
    """Refuse a number where a condition belongs, and the reverse."""
    if is_condition and not node.is_condition:
        raise InputError(f"lacks a comparison; it must be like {_EXAMPLE}")
    if node.is_condition and not is_condition:
        raise InputError("uses a comparison as a number; join comparisons with 'and' or 'or'")
    for operand in node.operands:
        _check_kinds(operand, node.operator in ("or", "and"))


def labels_by_column(categories: Sequence[Sequence[object] | None]) -> LabelsByColumn:
    """Return a region's `categories` as the parser takes them."""
    return {k: list(map(str, own)) for k, own in enumerate(categories) if own is not None}


def parse(text: str, names: Sequence[str], labels: LabelsByColumn) -> Node:
    """Return the tree of a condition.

    An error's message is a phrase to follow the text.
    """
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"has {len(text):,} characters, but the most is {MOST_CHARACTERS:,}")
    return _Parser(text, names, labels).whole()


def renamed(text: str, old: Sequence[str], new: Sequence[str], labels: LabelsByColumn) -> str:
    """Return a condition with other names for its inputs."""
    parser = _Parser(text, old, labels)
    tree = parser.whole()
    for start, name in reversed(parser.mentions):
        # The space keeps "2x0" from becoming a number such as "2e1".
        space = " " * text[:start][-1:].isdigit()
        text = text[:start] + space + new[old.index(name)] + text[start + len(name) :]
    if parse(text, new, labels) != tree:
        raise InputError(f"the constraint {quoted(text)} is ambiguous; give the region its names")
    return text
