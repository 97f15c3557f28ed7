"""One input, from the text of --input or from a column of runs."""

import math
import re
from collections.abc import Sequence

import numpy as np

from emulant._text import quoted, within
from emulant._typing import Array
from emulant.cli.output import say
from emulant.errors import InputError
from emulant.io import Table
from emulant.io.study_reading import check_text
from emulant.regions import Categorical, Discrete, Integer, Real
from emulant.regions.inputs import Input, is_number

_FLAGS = re.compile(r"(\s*:\s*(log|int|cat)){0,3}\s*$", re.IGNORECASE)
_FORMS = "NAME=LOW:HIGH, perhaps with :log or :int after it, NAME=1,2,5 or NAME=steel,alu"
_ZERO_PADDED = re.compile(r"0\d+")

# Whole numbers are taken for levels if there are so few of them, with so many runs each on average.
_MOST_LEVELS = 8
_RUNS_PER_LEVEL = 2
# A range is rounded outward to this many digits of its length.
_DIGITS = 2


def is_code(text: str) -> bool:
    """Return whether digits are a code, such as 01, whose zero a number would lose."""
    return _ZERO_PADDED.fullmatch(text) is not None


def _split(text: str) -> tuple[str, str]:
    """Return the name and the rest. Either a name or a label may hold = itself."""
    name, _, rest = text.rpartition("=")
    first = name.find("=", 1)
    has_numbers = all(map(is_number, re.split("[:,]", _FLAGS.sub("", rest))))
    if first > 0 and (not has_numbers or "," in name[first:]):
        return text[:first].strip(), text[first + 1 :]
    return name.strip(), rest


def _kind(name: str, rest: str) -> Input | None:
    """Return the input that follows a name, or None if it is of no known form."""
    body = _FLAGS.sub("", rest)
    flags = set(re.findall(r"\w+", rest[len(body) :].lower()))
    is_range = ":" in body and "cat" not in flags
    parts = [part.strip() for part in body.split(":" if is_range else ",")]
    numbers = [float(part) for part in parts if is_number(part)]
    if is_range:
        if not len(parts) == len(numbers) == 2:
            return None
        lower, upper = numbers
        if "int" in flags:
            return Integer(lower, upper, "log" in flags)  # type: ignore[arg-type]
        return Real(lower, upper, "log" in flags)
    if len(numbers) == len(parts) and flags <= {"log"} and not any(map(is_code, parts)):
        return Discrete(numbers, "log" in flags)
    # One word alone is more likely a slip, such as 0-10, than a category.
    if flags - {"cat"} or not all(parts) or (len(parts) == 1 and not flags):
        return None
    if numbers and not flags:
        say(f"Note: the values of {name} are taken as labels, which have no order.")
    for label in parts:
        check_text("label", label)
    return Categorical(parts)


def parse_inputs(texts: Sequence[str]) -> dict[str, Input]:
    """Return the inputs that --input gives, by name."""
    inputs = {}
    for text in texts:
        name, rest = _split(text)
        with within(f"--input {quoted(text)}"):
            kind = _kind(name, rest) if name else None
        if kind is None:
            raise InputError(f"--input {quoted(text)} must be {_FORMS}")
        if name in inputs:
            raise InputError("--input names an input twice")
        inputs[name] = kind
    return inputs


def spans_decades(values: Array) -> bool:
    """Return whether values span two decades, with most of them crowded at the low end."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(low > 0 and high > 100 * low and high > 8 * middle)


def _values(table: Table, name: str) -> Array:
    values = table[name]
    if not np.isfinite(values).any():
        raise InputError(f"{table.source}: column {name!r} has no values")
    return values[np.isfinite(values)]


def spanned(table: Table, name: str) -> Input:
    """Return the input that has just the labels, or the range, of a column."""
    if name in table.categories:
        with within(f"{table.source}: column {name!r}"):
            return Categorical(table.categories[name])
    values = _values(table, name)
    return Real(values.min(), values.max()) if np.ptp(values) else Discrete(values[:1])


def _rounded(value: float, scale: float, direction: int) -> float:
    """Return a value with few digits of a scale, at or beyond this one in a direction."""
    digits = _DIGITS - 1 - math.floor(math.log10(scale))
    near = round(value, digits)
    return (
        near if direction * (near - value) >= 0 else round(near + direction * 10**-digits, digits)
    )


def guessed(table: Table, name: str) -> Input:
    """Return the input that a column most likely came from, for the user to correct."""
    plain = spanned(table, name)
    if not isinstance(plain, Real):
        return plain
    values = _values(table, name)
    levels = np.unique(values)
    is_log = spans_decades(values)
    if not (levels % 1).any() and np.abs(levels).max() <= np.iinfo(np.int32).max:
        is_few = len(levels) <= min(_MOST_LEVELS, len(values) / _RUNS_PER_LEVEL)
        if is_few and np.diff(levels).max() > 1:
            return Discrete(levels, is_log)
        return Integer(int(plain.lower), int(plain.upper), is_log)
    length = plain.upper - plain.lower
    lower = _rounded(plain.lower, plain.lower if is_log else length, -1)
    return Real(lower, _rounded(plain.upper, length, 1), is_log)
