"""Regions from the text of options."""

import re
from collections.abc import Sequence

import numpy as np

from emulant._typing import Array
from emulant._validation import listing
from emulant.cli.options import Reader
from emulant.errors import InputError
from emulant.io.table import names_like
from emulant.regions import Box, Candidates, Constrained, Grid, Region

# Beside inputs that have levels, a range is cut this finely.
_LEVELS = 1001
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def _parse_input(text: str) -> tuple[str, list[float], bool, bool]:
    """Return the name, the numbers, whether they are levels, and whether the scale is log."""
    name, _, rest = text.rpartition("=")
    parts = rest.lower().removesuffix(":log")
    try:
        numbers = [float(part) for part in parts.split(":" if ":" in parts else ",")]
    except ValueError:
        numbers = []
    if (
        not name.strip()
        or not np.isfinite(numbers or np.nan).all()
        or (":" in parts and len(numbers) != 2)
    ):
        raise InputError(f"--input {text!r} must be NAME=LOW:HIGH, NAME=LOW:HIGH:log or NAME=1,2,5")
    return name.strip(), numbers, ":" not in parts, parts != rest.lower()


def _parse_constraint(text: str, names: Sequence[str]) -> Array:
    """Return a and then c, such that the constraint is a'x + c <= 0."""
    sides, row = re.split(r"([<>])=?", text), np.zeros(len(names) + 1)
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    term = re.compile(
        rf"\s*([-+]?)\s*(?:(?:({_NUMBER})\s*\*?\s*)?({known})|({_NUMBER}))\s*(?=[-+]|$)"
    )
    for sign, side in zip((1, -1), sides[::2], strict=False):
        while (found := term.match(side)) is not None:
            size = float(found[2] or found[4] or 1) * (-1 if found[1] == "-" else 1)
            row[names.index(found[3]) if found[3] else -1] += sign * size
            side = side[found.end() :]
        if side or len(sides) != 3 or not all(sides):
            raise InputError(
                f"--constraint {text!r} must be like 'a + 2*b <= 3', in {listing(names, 30)}"
            )
    return row if sides[1] == "<" else -row


def spelled(wanted: str, names: Sequence[str], option: str) -> str:
    """Return the one of a model's names that an option means."""
    if len(found := names_like(wanted, names)) != 1:
        raise InputError(f"{option} names {wanted!r}, but the model has {listing(names, 30)}")
    return found[0]


def parse_region(
    ranges: Sequence[str],
    constraints: Sequence[str] = (),
    candidates: tuple[str, Reader] | None = None,
    around: Box | None = None,
) -> Region:
    """Return the region of the options. `around` names a model's inputs, and gives defaults."""
    parsed = [_parse_input(text) for text in ranges]
    given = {
        name if around is None else spelled(name, around.names or (), "--input"): own
        for name, *own in parsed
    }
    if len(given) < len(parsed):
        raise InputError("--input names an input twice")
    if around is not None:
        known = dict(zip(around.names or (), around.bounds.tolist(), strict=True))
        given = {name: given.get(name, [bounds, False, False]) for name, bounds in known.items()}
    names, logs = list(given), [bool(own[2]) for own in given.values()]
    if candidates is not None:
        if constraints or ranges:
            raise InputError(
                "--candidates lists the points, so it takes no --input or --constraint"
            )
        table = candidates[1](candidates[0])
        return Candidates(
            table.finite(
                names or [n for n in table.columns if n not in table.text + table.identifiers]
            )
        )
    if not given:
        raise InputError("give each input's range, as in --input depth=0:10, or --candidates")
    numbers = [np.array(own[0]) for own in given.values()]
    if not any(own[1] for own in given.values()):
        box = Box(np.array(numbers), names, logs)
        rows = np.array([_parse_constraint(text, names) for text in constraints])
        return Constrained(box, A=rows[:, :-1], b=-rows[:, -1]) if constraints else box
    if constraints:
        raise InputError("--constraint needs every input to have a range, not levels")
    steps = np.linspace(0, 1, _LEVELS)[:, None]
    for k, (_, is_levels, is_log) in enumerate(given.values()):
        if not is_levels:
            numbers[k] = Box(numbers[k][None], names[k : k + 1], bool(is_log)).from_unit(steps)[
                :, 0
            ]
    return Grid(numbers, names, logs)
