"""How one input is laid along an axis: as a line, or as separate levels with their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array, Indices
from emulant.plot.canvas import literal
from emulant.regions import Region
from emulant.regions.inputs import Category
from emulant.regions.mixed import has_levels

# An ordered input with more levels than this is drawn as a line.
_MOST_POINTS = 30
# With up to this many, each has a tick.
_MOST_TICKS = 6
# Labels are turned upright once they have more characters than this in all, for an inch of axis.
_CHARACTERS_PER_INCH = 12
# They are in a smaller font if there are more of them than this for an inch.
_LABELS_PER_INCH = 6


def tick_labels(axis: Any, places: Array | Indices, labels: Any) -> None:
    """Write labels, as they were typed, at some places along the x or the y axis of some axes."""
    texts = [str(label) for label in labels]
    axis.set_ticks(places, [literal(text) for text in texts])
    is_across = axis.axis_name == "x"
    inches = axis.axes.bbox.size[0 if is_across else 1] / axis.figure.dpi
    if is_across and len(texts) * (max(map(len, texts)) + 1) > _CHARACTERS_PER_INCH * inches:
        axis.set_tick_params(labelrotation=90)
    if len(texts) > _LABELS_PER_INCH * inches:
        axis.set_tick_params(labelsize=max(60 * inches / len(texts), 3))


@dataclass(frozen=True)
class Scale:
    """Input k of a region, on an axis."""

    region: Region
    k: int

    @property
    def levels(self) -> Array | None:
        """The values that are drawn apart, or None for an input that is drawn as a line."""
        levels = self.region.levels[self.k]
        if levels is None or not has_levels(self.region.domain):
            return None
        return levels if self.labels or len(levels) <= _MOST_POINTS else None

    @property
    def labels(self) -> tuple[Category, ...] | None:
        """The input's labels, if it is categorical."""
        return self.region.categories[self.k]

    def values(self, count: int) -> Array:
        """Return the levels, or else so many evenly spaced values that the input allows."""
        return self.region.domain._evenly(self.k, count) if self.levels is None else self.levels

    def places(self, x: Array) -> Array:
        """Return where values lie on the axis. A label that the region leaves out has NaN."""
        if self.labels is None or self.levels is None:
            return x
        return np.where(np.isin(x, self.levels), np.searchsorted(self.levels, x), np.nan)

    def dress(self, axis: Any) -> None:
        """Give an axis this input's ticks: labels, levels or whole numbers."""
        from matplotlib import ticker

        levels = self.levels
        if self.labels is not None and levels is not None:
            tick_labels(axis, self.places(levels), [self.labels[int(level)] for level in levels])
            axis.set_view_interval(-0.5, len(levels) - 0.5, ignore=True)
            getattr(axis.axes, f"set_autoscale{axis.axis_name}_on")(False)
        elif levels is not None and len(levels) <= _MOST_TICKS:
            tick_labels(axis, levels, [f"{level:.12g}" for level in levels])
            axis.set_minor_locator(ticker.NullLocator())
        elif self.region._is_whole[self.k] and not self.region.box.log[self.k]:
            axis.set_major_locator(ticker.MaxNLocator(4, integer=True))

    def text(self, x: float) -> str:
        """Return a value as the user would write it."""
        return f"{x:.4g}" if self.labels is None else str(self.labels[int(x)])


def draw_field(
    ax: Any, across: Scale, up: Scale, x: Array, y: Array, values: Array, **style: Any
) -> Any:
    """Fill contours of values at each y and x or, if either input has levels, draw cells."""
    if across.levels is None and up.levels is None:
        return ax.contourf(x, y, values, 14, **style)
    return ax.pcolormesh(_edges(across, x), _edges(up, y), values, **style)


def _edges(scale: Scale, x: Array) -> Array:
    """Return the edges of cells around increasing values."""
    is_log = scale.region.box.log[scale.k]
    places = np.log(x) if is_log else scale.places(x)
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    edges = np.r_[
        places[0] - halves[0], places[:-1] + halves[: len(x) - 1], places[-1] + halves[-1]
    ]
    return np.exp(edges) if is_log else edges
