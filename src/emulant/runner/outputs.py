"""A program's outputs, from name=value lines or a JSON object among whatever else it wrote."""

import json
import math
import re
import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from emulant._text import quoted
from emulant._validation import listing
from emulant.io.numbers import readings
from emulant.sequential.simulation import is_failure

_BLOCK_BYTES = 1 << 20  # read at a time, so that a log of any size takes little memory
_JSON_BYTES = 8 << 20  # an object is looked for in this much of the end
_JSON_TRIES = 200  # of the last lines that begin like an object
_JSON_PASSES = 2  # over the text, that lines which only look like JSON may cost in all
_LAST_WORDS_BYTES = 2000

_JSON_START = re.compile(r'^[ \t\ufeff]*(?=\{\s*")', re.MULTILINE)
_MARK_OF_UTF8 = b"\xef\xbb\xbf"


@dataclass(frozen=True)
class Outcome:
    """What a run gave: a number or NaN for each output, and why it failed if any is NaN."""

    values: tuple[float, ...]
    reason: str | None = None

    @classmethod
    def failure(cls, count: int, reason: str) -> "Outcome":
        """Return the outcome of a run that gave none of its outputs."""
        return cls((math.nan,) * count, reason)


def _blocks_of_lines(file: IO[bytes]) -> Iterator[bytes]:
    """Yield blocks that begin and end with whole lines. A line longer than a block is left out."""
    rest = b""
    while block := file.read(_BLOCK_BYTES):
        whole, _, rest = (rest + block.replace(b"\r", b"\n")).rpartition(b"\n")
        yield whole
        if len(rest) > _BLOCK_BYTES:
            rest = b"\0"  # which no line of outputs begins with
    yield rest


def _assignments(file: IO[bytes], names: Sequence[str]) -> dict[str, str]:
    """Return the last value given to each name, in lines that begin with one or more name=value."""
    wanted = {name.encode(): name for name in names}
    any_name = b"|".join(map(re.escape, wanted))
    # A comma ends a value only before the next name, so that "1,5" is not taken for 1.
    value = rb"(?:[^\s,;]|[,;](?=\d))*+"
    pair = re.compile(rb"[ \t,;]*+(%b|\w++)[ \t]*+=[ \t]*+(%b)" % (any_name, value))
    found = {}
    for block in _blocks_of_lines(file):
        if not any(name in block for name in wanted):
            continue
        for line in block.removeprefix(_MARK_OF_UTF8).split(b"\n"):
            position = 0
            while match := pair.match(line, position):
                if match[1] in wanted:
                    found[wanted[match[1]]] = match[2].decode(errors="replace")
                position = match.end()
    return found


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(file.seek(0, 2) - size, 0))
    return file.read(size).decode(errors="replace")


def _as_text(value: Any) -> str:
    """Return a value of JSON as text. A list or an object, which may be huge, is cut short."""
    if isinstance(value, list | dict):
        return reprlib.repr(value)
    return str(int(value) if isinstance(value, bool) else value)


def _members(file: IO[bytes], names: Sequence[str]) -> dict[str, str]:
    """Return the last value given to each name, in JSON objects that begin a line."""
    text = _tail(file, _JSON_BYTES)
    starts = [match.end() for match in _JSON_START.finditer(text)]
    # A long object may have many lines that begin others, so the first start is always tried.
    tried = sorted({*starts[:1], *islice(reversed(starts), _JSON_TRIES)})
    decoder = json.JSONDecoder()
    found: dict[str, str] = {}
    end = 0
    wasted = 0
    for start in tried:
        # Past the allowance, only the last is tried, since that is where a result would be.
        if start < end or (wasted > _JSON_PASSES * _JSON_BYTES and start != tried[-1]):
            continue
        try:
            members, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            wasted += getattr(error, "pos", len(text)) - start
            continue
        found |= {name: _as_text(members[name]) for name in names if name in members}
    return found


def _number(text: str) -> float:
    """Return a value as a usable number, or else NaN."""
    number = math.nan if "," in text else readings(text).get(".", math.nan)
    return math.nan if is_failure(np.array(number)) else number


def read_outputs(path: Path, names: Sequence[str], source: str) -> Outcome:
    """Read the outputs from a file, which `source` names in the reason for a failure."""
    if not path.is_file():
        return Outcome.failure(len(names), f"it did not write {source}")
    try:
        with path.open("rb") as file:
            found = _assignments(file, names) | _members(file, names)
    except OSError as error:
        return Outcome.failure(len(names), f"{source} cannot be read ({error.strerror})")
    values = tuple(_number(found.get(name, "")) for name in names)
    if missing := [name for name in names if name not in found]:
        return Outcome(values, f"no value of {listing(missing)} in {source}")
    for name, value in zip(names, values, strict=True):
        if math.isnan(value):
            return Outcome(values, f"{name} is {quoted(found[name])} and not a usable number")
    return Outcome(values)


def last_words(path: Path) -> str:
    """Return the last line of a file that is not empty, made safe to print, or else ""."""
    try:
        with path.open("rb") as file:
            lines = _tail(file, _LAST_WORDS_BYTES).strip().splitlines()
    except OSError:
        return ""
    return "".join(letter if letter.isprintable() else " " for letter in "".join(lines[-1:]))
