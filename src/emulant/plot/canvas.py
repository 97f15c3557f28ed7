"""Axes to draw on."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant.errors import InputError

# Blue and orange stay apart for readers who cannot tell red from green.
COLOR = "#1f5fa8"
ACCENT = "#d1611f"
GREY = "#777777"
# In inches, of a figure that has only one plot.
_SINGLE_SIZE = (5.2, 4.2)


def panels(
    ax: Any, count: int, columns: int = 4, size: tuple[float, float] = (3.2, 2.7)
) -> tuple[Any, list[Any]]:
    """Return a figure and this many axes: the user's, or new ones in rows."""
    if count == 0:
        raise InputError("there is nothing to draw; list at least one input")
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
    width, height = size if count > 1 else _SINGLE_SIZE
    figure, grid = pyplot.subplots(
        rows, columns, figsize=(width * columns, height * rows), squeeze=False, layout="constrained"
    )
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def literal(text: str) -> str:
    """Return a name in a form that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def legend(ax: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """Name some lines as typed. By itself, matplotlib drops a name that starts with "_"."""
    texts = ax.legend(lines, [" "] * len(lines)).get_texts()
    for text, name in zip(texts, names, strict=True):
        text.set_text(literal(name))


def label(ax: Any, x: str | None = None, y: str | None = None, logs: Any = (False, False)) -> None:
    """Name the axes, and put those that ask for it on a log scale."""
    ax.set(xlabel=literal(x or ""), ylabel=literal(y or ""))
    for is_log, name in zip(logs, ("xscale", "yscale"), strict=False):
        if is_log:
            ax.set(**{name: "log"})
        else:
            ax.locator_params(axis=name[0], nbins=4)
