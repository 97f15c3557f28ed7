"""A picture of which levels of a categorical input behave alike."""

import itertools
from typing import Any

import numpy as np

from emulant.analysis.surface import Output, as_model
from emulant.errors import InputError
from emulant.models import LevelCorrelations, Model
from emulant.plot.canvas import ACCENT, literal, panels
from emulant.plot.scales import tick_labels


def _draw(figure: Any, ax: Any, found: LevelCorrelations) -> None:
    from matplotlib.patches import Rectangle

    order = found.order
    matrix = found.matrix[np.ix_(order, order)]
    # The scale is set by the levels that have runs, since the others may be far from all of them.
    has_runs = found.runs[order] > 0
    least = float(matrix[np.ix_(has_runs, has_runs)].min())
    image = ax.imshow(matrix, cmap="Blues", vmin=min(least, 1 - 1e-12), vmax=1.0)
    bar = figure.colorbar(image, ax=ax, label="correlation", shrink=0.8)
    bar.formatter.set_useOffset(False)
    labels = [
        f"{found.labels[level]}{'' if found.runs[level] else ' (no runs)'}" for level in order
    ]
    for axis in (ax.xaxis, ax.yaxis):
        tick_labels(axis, np.arange(len(order)), labels)
    sizes = [len(group) for group in found.groups]
    for end, size in zip(itertools.accumulate(sizes), sizes, strict=True):
        if size > 1:
            corner = (end - size - 0.5, end - size - 0.5)
            outline = Rectangle(corner, size, size, fill=False, edgecolor=ACCENT, linewidth=2)
            ax.add_patch(outline).set_clip_on(False)
    ax.set_title(literal(f"Levels of {found.input}: {found.kind}"), fontsize="medium")


def level_correlations(
    model: Model, inputs: Any = None, *, output: Output = None, ax: Any = None
) -> Any:
    """Draw which levels of each categorical input behave alike.

    Each panel is the matrix of the correlations between runs that differ only in that input. Like
    levels stand side by side, darker cells are more alike, and a group of levels is outlined.

    Parameters
    ----------
    model : fitted model
        A model with a categorical input.
    inputs : int, str or a sequence of them, default=None
        The inputs to draw. With None, every categorical input.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.
    ax : axes, default=None
        Where to draw: one for each input. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> region = em.Mixed({"load": (0, 1), "metal": ["iron", "lead"]})
    >>> X = em.design.sobol(12, region)
    >>> model = em.Kriging().fit(X, X[:, 0] ** 2 + X[:, 1], region=region)
    >>> em.plot.level_correlations(model).axes[0].get_title()
    'Levels of metal: exchangeable'
    """
    if inputs is None:
        inputs = as_model(model)._posterior(output).runs.categorical
        if not inputs:
            raise InputError("the model has no categorical input, so it has no levels to compare")
    keys = [inputs] if isinstance(inputs, str | int) else list(inputs)
    found = [as_model(model).level_correlations(key, output) for key in keys]
    figure, axes = panels(ax, len(found), columns=3, size=(4.6, 3.9))
    for own, levels in zip(axes, found, strict=True):
        _draw(figure, own, levels)
    return figure
