"""Numbers as text. `figure` in the page's script writes them in the same way."""

import math

# Numbers between these sizes are written out, and others with an exponent.
_LEAST_PLAIN = 1e-4
_MOST_PLAIN = 1e7
# A double has no more digits than this, and a prediction is never given more than the second.
_MOST_DIGITS = 15
_MOST_PREDICTED_DIGITS = 7


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def figure(value: float, digits: int = 3) -> str:
    """Return a number rounded to so many significant digits, with no trailing zeros."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    rounded = float(f"{mantissa}e{exponent}") if exponent else value
    if not exponent or not rounded or _LEAST_PLAIN <= abs(rounded) < _MOST_PLAIN:
        return f"{rounded + 0.0:.{_MOST_DIGITS}g}"
    return f"{float(mantissa):.{_MOST_DIGITS}g}e{int(exponent)}"


def resolved(value: float, resolution: float, most_digits: int = _MOST_DIGITS) -> str:
    """Return a number whose last digit is as large as the first of `resolution`."""
    if not (value and resolution > 0 and math.isfinite(value + resolution)):
        return figure(value, most_digits)
    digits = _magnitude(value) - _magnitude(resolution) + 1
    return figure(value, min(digits, most_digits)) if digits > 0 else "0"


def predicted(value: float, half_width: float) -> str:
    """Return a prediction, to the place of the second digit of its band's half width."""
    return resolved(value, half_width / 10, _MOST_PREDICTED_DIGITS)


def percent(share: float) -> str:
    """Return a share as a whole percentage that is 0% or 100% only if it is exactly that."""
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
