"""How each input is written in words and tables, and laid along an axis."""

import math
from dataclasses import dataclass

from emulant._lazy import cached_property
from emulant._report.charts import Axis, Tick
from emulant._report.figures import figure, resolved
from emulant._typing import Array
from emulant.plot.scales import Scale

# A value is written to this share of its input's range.
_RESOLUTION = 1e-3
# A level is written with up to this many digits, which is as it was typed.
_LEVEL_DIGITS = 12
# No more labels than this fit along an axis, even upright.
_MOST_LABELS = 16


@dataclass(frozen=True)
class Input(Scale):
    """Input k of a region, with its name."""

    name: str

    @property
    def low(self) -> float:
        """The least value in the region."""
        return float(self.region.box.bounds[self.k, 0])

    @property
    def high(self) -> float:
        """The greatest value in the region."""
        return float(self.region.box.bounds[self.k, 1])

    @property
    def log(self) -> bool:
        """Whether it is on a log scale."""
        return bool(self.region.box.log[self.k])

    @property
    def is_whole(self) -> bool:
        """Whether it takes only whole numbers."""
        return bool(self.region._is_whole[self.k])

    def text(self, x: float, resolution: float = _RESOLUTION) -> str:
        """Return a label or a level as it was typed, or else a value to a share of the range."""
        if self.labels is not None:
            return super().text(x)
        if self.is_whole and x == round(x):
            return f"{x:.0f}"
        if self.region._is_stepped[self.k]:
            return figure(x, _LEVEL_DIGITS)
        span = x * math.log(self.high / self.low) if self.log else self.high - self.low
        return resolved(x, resolution * span, _LEVEL_DIGITS)

    @cached_property
    def axis(self) -> Axis:
        """The axis from bound to bound, with a margin if the input is drawn level by level."""
        levels = self.levels
        if levels is None:
            return Axis.between(self.name, self.low, self.high, log=self.log, whole=self.is_whole)
        if self.labels is not None:
            count = len(levels)
            shown = range(0, count, math.ceil(count / _MOST_LABELS))
            ticks = tuple(Tick((i + 0.5) / count, self.text(levels[i])) for i in shown)
            return Axis(self.name, -0.5, count - 0.5, ticks=ticks, has_labels=True)
        if not self.log:
            return Axis.around(self.name, levels, whole=self.is_whole)
        # Half of an average step keeps the first and the last level off the frame.
        margin = (self.high / self.low) ** (0.5 / len(levels))
        return Axis.between(self.name, self.low / margin, self.high * margin, log=True)

    def shares(self, x: Array) -> Array:
        """Return how far along the axis some values lie."""
        return self.axis.shares(self.places(x))
