"""Axes to draw on."""

import math
from typing import Any

import numpy as np

from emulant.errors import InputError

COLOR, ACCENT, GREY = "#1f5fa8", "#d1611f", "#777777"


def panels(
    ax: Any, count: int, columns: int = 4, size: tuple[float, float] = (3.2, 2.7)
) -> tuple[Any, list[Any]]:
    """Return a figure and this many axes: the user's, or new ones in rows."""
    if ax is not None:
        axes = list(np.ravel(np.array(ax, dtype=object)))
        if len(axes) < count or not all(hasattr(own, "plot") for own in axes):
            raise InputError(f"ax must be {count} matplotlib axes for this plot")
        return axes[0].figure, axes[:count]
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install 'emulant[plot]'") from None
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    width, height = size if count > 1 else (5.2, 4.2)
    figure, grid = pyplot.subplots(
        rows, columns, figsize=(width * columns, height * rows), squeeze=False, layout="constrained"
    )
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def literal(text: str) -> str:
    """Return a name in a form that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def label(ax: Any, x: str | None = None, y: str | None = None, logs: Any = (False, False)) -> None:
    """Name the axes, and put those that ask for it on a log scale."""
    ax.set(xlabel=literal(x or ""), ylabel=literal(y or ""))
    for is_log, name in zip(logs, ("xscale", "yscale"), strict=False):
        if is_log:
            ax.set(**{name: "log"})
        else:
            ax.locator_params(axis=name[0], nbins=4)
