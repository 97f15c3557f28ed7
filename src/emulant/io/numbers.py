"""Numbers as people and programs write them."""

import math
import re

# No program writes a number with more characters, not even 1e308 in full.
LONGEST_NUMBER = 400

_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)", re.ASCII)
# Numbers have no letters but those of exponents and of "infinity". This tells most words quickly.
_IN_NO_NUMBER = re.compile("[a-cghj-mo-suvwxz]", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", re.ASCII) for mark in ",."}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\xa0\u202f\u2009]\d{3})+([.,]\d*)?", re.ASCII)
_MISSING = re.compile(
    r"|[-+]?nan(\(\w*\))?|n/?a|n\.a\.|<na>|null|none|missing|fail(ed|ure)?|error|[-?.*\u2013\u2014]+"
    r"|#(n/a|[a-z/0]+[!?])|[-+]?1\.#(ind|qnan)\d*",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    """Return whether a cell says that there is no value."""
    return _MISSING.fullmatch(cell) is not None


def _tidy(cell: str) -> str:
    text = cell.lower().replace("\u2212", "-").removeprefix("'")
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    text = re.sub(r"[^-+\d.,]", "", text) if _SPACED.fullmatch(text) else text
    # Fortran writes D for E, and drops the letter before three digits.
    return re.sub(
        r"(?<=\.\d)(\d*)(?=[-+]\d{3}$)", r"\1e", re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", text)
    )


def _hundredth(number: str) -> float:
    """Divide by 100 in decimal, so that 0.7% is the same float as 0.007."""
    digits, _, exponent = number.partition("e")
    return float(number) if "inf" in number else float(f"{digits}e{int(exponent or 0) - 2}")


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark, "." or ",", that can read it."""
    if len(cell) > LONGEST_NUMBER or _IN_NO_NUMBER.search(cell):
        return {}
    is_percentage = cell.endswith("%")
    text = _tidy(cell.removesuffix("%").rstrip())
    found = {}
    for mark, other in (".,", ",."):
        whole, point, rest = text.partition(mark)
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        plain = whole + ("." if point else "") + rest
        if other not in whole + rest and _PLAIN.fullmatch(plain):
            found[mark] = _hundredth(plain) if is_percentage else float(plain)
    return found


def looks_numeric(cell: str) -> bool:
    """Return whether a cell can be read as a finite number."""
    # Most cells are plain, and are told much faster this way.
    if len(cell) <= LONGEST_NUMBER and _PLAIN.fullmatch(cell):
        return math.isfinite(float(cell))
    return any(map(math.isfinite, readings(cell).values()))


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, finite or not, or stands for a missing one."""
    return is_missing(cell) or bool(readings(cell))
