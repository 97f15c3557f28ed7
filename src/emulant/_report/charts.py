"""Charts as axes and SVG paths.

A path lies in a square of `SIDE` units that the page stretches to any shape. All text is HTML
beside it, so it stays as typed and keeps its size on a phone.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from emulant._report.figures import figure, resolved
from emulant._typing import Array

SIDE = 1000
# An axis reaches this share of its data's range beyond them.
_MARGIN = 0.05
_MOST_TICKS = 5
# The narrowest chart has room along it for this many characters, with a space after each label.
_CHARACTERS = 22
# Values that differ by less than this share of their size are drawn as equal.
_FLAT = 1e-9
# Positive values whose largest is this many times their least get a log axis.
_LOG_RATIO = 300.0


@dataclass(frozen=True)
class Tick:
    """A label, at a share of the way along an axis."""

    share: float
    text: str


def _round_values(low: float, high: float, most: int, least_step: float) -> dict[float, str]:
    """Return up to `most` multiples of 1, 2 or 5 times a power of ten, and their texts."""
    power = 10.0 ** math.floor(math.log10(max((high - low) / most, least_step)))
    for step in (power, 2 * power, 5 * power, 10 * power):
        multiples = range(math.ceil(low / step - _FLAT), math.floor(high / step + _FLAT) + 1)
        if len(multiples) <= most:
            break
    return {multiple * step: resolved(multiple * step, power) for multiple in multiples}


def _round_logarithms(low: float, high: float) -> dict[float, str]:
    """Return powers of ten or, between near bounds, 1, 2 and 5 times those."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1,), (1, 2, 5)):
        every = [factor * 10.0**decade for decade in decades for factor in factors]
        values = [value for value in every if low * (1 - _FLAT) <= value <= high * (1 + _FLAT)]
        if len(values) > 2:
            return {value: figure(value) for value in values[:: -(-len(values) // _MOST_TICKS)]}
    return {}


@dataclass(frozen=True)
class Axis:
    """A title, a range and ticks. The ticks of one that `has_labels` are words."""

    title: str
    low: float
    high: float
    log: bool = False
    ticks: tuple[Tick, ...] = ()
    has_labels: bool = False

    @classmethod
    def between(
        cls, title: str, low: float, high: float, *, log: bool = False, whole: bool = False
    ) -> Self:
        """Return an axis with round ticks, which with `whole` are integers."""
        texts = _round_logarithms(low, high) if log else {}
        texts = texts or _round_values(low, high, _MOST_TICKS, float(whole))
        bare = cls(title, low, high, log)
        ticks = tuple(Tick(float(bare.shares(value)), text) for value, text in texts.items())
        return cls(title, low, high, log, ticks)

    @classmethod
    def around(cls, title: str, *values: Any, may_log: bool = False, whole: bool = False) -> Self:
        """Return an axis that holds some arrays of values, with a margin."""
        every = np.concatenate([np.ravel(own) for own in values])
        low = float(np.nanmin(every))
        high = float(np.nanmax(every))
        if may_log and low > 0 and high > _LOG_RATIO * low:
            factor = (high / low) ** _MARGIN
            return cls.between(title, low / factor, high * factor, log=True)
        size = max(abs(low), abs(high)) or 1.0
        margin = _MARGIN * (high - low if high - low > _FLAT * size else size)
        return cls.between(title, low - margin, high + margin, whole=whole)

    def shares(self, values: Any) -> Array:
        """Return how far along the axis some values lie. Those beyond it are put at its ends."""
        scale: Any = np.log if self.log else np.asarray
        inside = scale(np.clip(values, self.low, self.high))
        return (inside - scale(self.low)) / (scale(self.high) - scale(self.low))

    def thinned(self) -> Self:
        """Return the axis with every other tick, if all would not fit side by side."""
        room = (self.label_length + 1) * len(self.ticks)
        if room <= _CHARACTERS or len(self.ticks) < 3 or self.has_labels:
            return self
        return replace(self, ticks=self.ticks[::2])

    @property
    def label_length(self) -> int:
        """The characters in the longest tick label."""
        return max((len(tick.text) for tick in self.ticks), default=0)


@dataclass(frozen=True)
class Mark:
    """An SVG path, and the classes by which the style sheet draws it."""

    style: str
    path: str


@dataclass(frozen=True)
class Chart:
    """Some marks between two axes."""

    x: Axis
    y: Axis
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Plane:
    """Two axes, which turn values into marks."""

    x: Axis
    y: Axis

    def _points(self, x: Any, y: Any) -> list[str]:
        across, up = np.broadcast_arrays(self.x.shares(x), self.y.shares(y))
        pairs = zip(np.ravel(SIDE * across), np.ravel(SIDE * (1 - up)), strict=True)
        return [f"{right:.1f} {down:.1f}" for right, down in pairs]

    def line(self, style: str, x: Any, y: Any) -> Mark:
        """Return a line through some points."""
        return Mark(f"line {style}", "M" + "L".join(self._points(x, y)))

    def band(self, x: Array, lower: Array, upper: Array) -> Mark:
        """Return the area between two lines."""
        outline = [*self._points(x, lower), *reversed(self._points(x, upper))]
        return Mark("band", "M" + "L".join(outline) + "Z")

    def dots(self, style: str, x: Any, y: Any) -> Mark:
        """Return a dot at each point: a line of no length, whose round ends are not stretched."""
        return Mark(f"dots {style}", "".join(f"M{point}h.01" for point in self._points(x, y)))

    def bars(self, style: str, x: Any, lower: Any, upper: Any) -> Mark:
        """Return an upright stroke between two values at each x."""
        ends = zip(self._points(x, lower), self._points(x, upper), strict=True)
        return Mark(f"bars {style}", "".join(f"M{foot}L{head}" for foot, head in ends))

    def chart(self, *marks: Mark) -> Chart:
        """Return the chart of these marks, the last on top."""
        return Chart(self.x.thinned(), self.y, marks)


def cells(style: str, across: Array, up: Array, is_filled: Any) -> Mark:
    """Return some cells of a grid. `across` and `up` are the shares at which their middles lie."""
    spans = [list(itertools.pairwise(_edges(shares))) for shares in (across, 1 - up)]
    paths = []
    for i, j in np.argwhere(is_filled):
        left, right = spans[0][i]
        bottom, top = spans[1][j]
        paths.append(f"M{left:.1f} {bottom:.1f}H{right:.1f}V{top:.1f}H{left:.1f}Z")
    return Mark(f"cells {style}", "".join(paths))


def _edges(shares: Array) -> Array:
    """Return the edges of cells that reach halfway to each other, and to the ends of the axis."""
    first = float(shares[0] > shares[-1])
    return SIDE * np.concatenate([[first], (shares[1:] + shares[:-1]) / 2, [1 - first]])
