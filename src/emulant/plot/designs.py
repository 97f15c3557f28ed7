"""Pictures of designs."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import column_labels, in_order
from emulant._typing import Array
from emulant._validation import as_input, as_points, column_names
from emulant.errors import InputError
from emulant.plot.canvas import ACCENT, COLOR, label, panels
from emulant.plot.scales import Scale
from emulant.regions import Region, RegionLike, as_region
from emulant.regions.mixed import has_levels

# More inputs than this would make panels too small to read.
_MOST_INPUTS = 8
# The dots of a panel share this area, in square points, but each keeps between these sizes.
_INK = 1500
_DOT_SIZES = (2, 30)


def _draw(
    ax: Any,
    sets: list[Array],
    inputs: list[int],
    names: Sequence[str],
    region: Region | None,
    size: float,
) -> None:
    """Draw some sets of runs against two inputs, or along a line for one."""
    scales = [] if region is None else [Scale(region, k) for k in inputs]

    def places(points: Array) -> Array:
        found = np.zeros((len(points), 2))
        for j, k in enumerate(inputs):
            found[:, j] = scales[j].places(points[:, k]) if scales else points[:, k]
        return found

    for points, color, marker in zip(sets, (COLOR, ACCENT), "o^", strict=False):
        ax.scatter(*places(points).T, size, color, marker=marker, linewidths=0, clip_on=False)
    logs = (False, False) if region is None else region.box.log[inputs]
    label(ax, names[inputs[0]], names[inputs[1]] if len(inputs) > 1 else None, logs)
    if len(inputs) == 1:
        ax.set_yticks([])
    if region is not None:
        ax.update_datalim(places(region.box.bounds.T))
        ax.autoscale_view()
    for scale, axis in zip(scales, (ax.xaxis, ax.yaxis), strict=False):
        scale.dress(axis)


def design(
    X: ArrayLike,
    region: RegionLike | None = None,
    inputs: Sequence[int | str] | None = None,
    *,
    new: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the runs of a design against each pair of inputs, to see how evenly they spread.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The runs.
    region : Region or bounds, default=None
        It gives the limits, log scales, names and labels. With None, the axes fit the runs.
    inputs : sequence of int or str, default=None
        The inputs to draw. With None, the first eight.
    new : array_like of shape (m, d), default=None
        More runs, which are drawn in another colour.
    names : sequence of str, default=None
        The names of the inputs. With None, those of the data frame or of the region.
    ax : axes, default=None
        Where to draw: one for each pair. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> em.plot.design(em.design.sobol(16, 2), names=["load", "wear"]).axes[0].get_ylabel()
    'wear'
    """
    where = None if region is None else as_region(region)
    box = None if where is None else where.box
    if where is not None and has_levels(where.domain):
        X = where._check("X", X)
        new = None if new is None else where._check("new", new)
    expected = (box._labels if box else None) or column_labels(X)
    X = in_order("X", X, expected)
    new = in_order("new", new, expected)
    sets = [as_points("X", X, None if box is None else box.d)]
    d = sets[0].shape[1]
    sets += [] if new is None else [as_points("new", new, d)]
    known = (box.names if box else None) or column_names(X)
    labels = column_names(X) or known or tuple(f"x{k}" for k in range(d))
    labels = labels if names is None else tuple(map(str, names))
    if len(labels) != d:
        raise InputError(f"names must be {d} names, not {names!r}")
    keys = range(min(d, _MOST_INPUTS)) if inputs is None else inputs
    shown = [as_input(key, labels) for key in keys]
    if not shown:
        raise InputError("there is nothing to draw; list at least one input")
    pairs = list(itertools.combinations(range(len(shown)), 2)) or [(0, 0)]
    side = max(len(shown) - 1, 1)
    is_triangle = ax is None and side > 1
    figure, axes = panels(ax, side * side if is_triangle else len(pairs), side, (1.9, 1.8))
    used = [axes[(b - 1) * side + a] for a, b in pairs] if is_triangle else axes
    for spare in set(axes) - set(used):
        spare.remove()
    size = float(np.clip(_INK / sum(map(len, sets)) / side**0.5, *_DOT_SIZES))
    for own, (a, b) in zip(used, pairs, strict=True):
        if is_triangle:
            own.tick_params(labelsize=8)
        _draw(own, sets, [shown[a]] if a == b else [shown[a], shown[b]], labels, where, size)
        if is_triangle:
            own.label_outer()
    return figure
