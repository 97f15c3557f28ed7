"""Pictures of a model's predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_choice, as_level
from emulant.analysis.slices import At, anchor_of, swept
from emulant.analysis.surface import Output, ResponseSurface
from emulant.errors import InputError
from emulant.models import Model, Quantity
from emulant.plot.canvas import COLOR, GREY, label, literal, panels
from emulant.plot.scales import Scale, draw_field
from emulant.regions import RegionLike

# So many values along each side of a map, or along a slice, make it look smooth.
_MAP_VALUES = 81
_SLICE_VALUES = 201
# More runs than this would hide a map.
_MOST_RUNS = 2000


def _blanked(surface: ResponseSurface, X: Array, values: Sequence[Array]) -> Array:
    """Return rows of values, with NaN at the points that a constraint rules out."""
    region = surface.region.domain
    inside = region._contains(X)
    return np.where(inside | (not region.has_constraints) | ~inside.any(), values, np.nan)


def _held_labels(surface: ResponseSurface, anchor: Array, shown: Sequence[int]) -> str:
    """Name the labels at which the categorical inputs that are not shown are held."""
    held = [k for k in np.flatnonzero(surface.region._is_categorical).tolist() if k not in shown]
    return ", ".join(
        f"{surface.names[k]} = {Scale(surface.region, k).text(anchor[k])}" for k in held
    )


def contour(
    model: Model,
    region: RegionLike | None = None,
    inputs: Sequence[int | str] = (0, 1),
    show: str = "both",
    *,
    at: At = None,
    output: Output = None,
    ax: Any = None,
) -> Any:
    """Draw a map of the prediction over two inputs, and one of its standard deviation.

    The other inputs are held fixed. Every run is marked, whatever its other inputs are. An input
    with separate levels is drawn in cells.

    Parameters
    ----------
    model : fitted model
        The model to draw.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own. What a constraint rules out
        is left blank, and an input that is not drawn gives way to keep an equality.
    inputs : two ints or strs, default=(0, 1)
        The inputs along the horizontal and the vertical axis.
    show : {"both", "mean", "std"}, default="both"
        Which maps to draw. Given a single `ax`, "both" draws the mean.
    at : array_like of shape (d,) or mapping, default=None
        The values or labels at which the other inputs are held. Any that is not given is at the
        middle of its range or, if it is categorical, at the label with the most runs.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.
    ax : axes, default=None
        Where to draw: one for each map. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.plot.contour(model, show="mean").axes[0].get_title()
    'Predicted y'
    """
    surface = ResponseSurface(model, region, output)
    chosen = [surface.index(key) for key in inputs] if surface.d > 1 else []
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise InputError("contours need two different inputs; for one, use slices")
    j, k = chosen
    rows_by_name = {"both": [0, 1], "mean": [0], "std": [1]}
    rows = rows_by_name[as_choice("show", show, tuple(rows_by_name))]
    if hasattr(ax, "plot"):
        rows = rows[:1]
    across = Scale(surface.region, j)
    up = Scale(surface.region, k)
    A, B = np.meshgrid(across.values(_MAP_VALUES), up.values(_MAP_VALUES))
    anchor = anchor_of(surface, at)
    X = swept(surface, anchor, {j: A.ravel(), k: B.ravel()})
    values = _blanked(surface, X, surface.posterior.moments(X))
    held = _held_labels(surface, anchor, chosen)
    runs = surface.runs.X[:_MOST_RUNS]
    figure, axes = panels(ax, len(rows), size=(4.8, 3.9))
    for own, row in zip(axes, rows, strict=True):
        field = values[row].reshape(A.shape)
        filled = draw_field(own, across, up, A[0], B[:, 0], field, cmap=("viridis", "magma")[row])
        limits = {"xlim": own.get_xlim(), "ylim": own.get_ylim()}
        places = (across.places(runs[:, j]), up.places(runs[:, k]))
        own.scatter(*places, 14, "white", edgecolors="black", linewidths=0.6)
        label(own, surface.names[j], surface.names[k], surface.region.box.log[[j, k]])
        title = ("Predicted ", "Std of ")[row] + surface.runs.output + (held and f"\n{held}")
        own.set(title=literal(title), **limits)
        across.dress(own.xaxis)
        up.dress(own.yaxis)
        figure.colorbar(filled, ax=own)
    return figure


def band(
    ax: Any,
    x: Array,
    mean: Array,
    lower: Array,
    upper: Array,
    is_stepped: bool = False,
    **style: Any,
) -> Any:
    """Draw a curve in its interval, or a point and a bar at each level, and return the line."""
    (line,) = ax.plot(x, mean, "o" if is_stepped else "-", markersize=4, **style)
    color = line.get_color()
    if is_stepped:
        ax.vlines(x, lower, upper, color=color, alpha=0.35, linewidth=4)
    else:
        ax.fill_between(x, lower, upper, color=color, alpha=0.2, linewidth=0)
    return line


def slices(
    model: Model,
    region: RegionLike | None = None,
    inputs: Sequence[int | str] | None = None,
    *,
    at: At = None,
    level: float = 0.95,
    output: Output = None,
    ax: Any = None,
) -> Any:
    """Draw the prediction and its band along each input, with the other inputs held fixed.

    Parameters
    ----------
    model : fitted model
        The model to draw.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own. What a constraint rules out
        is left blank, and an input that is not drawn gives way to keep an equality.
    inputs : sequence of int or str, default=None
        The inputs to draw. With None, all that vary.
    at : array_like of shape (d,) or mapping, default=None
        The values or labels at which the other inputs are held. Any that is not given is at the
        middle of its range or, if it is categorical, at the label with the most runs.
    level : float, default=0.95
        The probability of the band.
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
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> [ax.get_xlabel() for ax in em.plot.slices(model, at={1: 0.9}).axes]
    ['x0', 'x1']
    """
    surface = ResponseSurface(model, region, output)
    shown = surface.varying() if inputs is None else [surface.index(key) for key in inputs]
    anchor = anchor_of(surface, at)
    scales = [Scale(surface.region, k) for k in shown]
    curves = []
    for scale in scales:
        x = scale.values(_SLICE_VALUES)
        X = swept(surface, anchor, {scale.k: x})
        bounds = surface.posterior.interval(X, as_level(level), Quantity.RESPONSE)
        values = (surface.posterior.mean(X), *bounds)
        curves.append((scale.places(x), *_blanked(surface, X, values)))
    figure, axes = panels(ax, len(shown))
    for own, scale, (x, mean, lower, upper) in zip(axes, scales, curves, strict=True):
        k = scale.k
        if ax is None and own is not axes[0]:
            own.sharey(axes[0])
        band(own, x, mean, lower, upper, is_stepped=scale.levels is not None, color=COLOR)
        if surface.d == 1:
            own.scatter(scale.places(surface.runs.X[:, 0]), surface.runs.y, 16, "black", zorder=3)
        else:
            own.axvline(scale.places(anchor[[k]])[0], color=GREY, linewidth=0.6, linestyle=":")
        label(own, surface.names[k], surface.runs.output, [surface.region.box.log[k], False])
        scale.dress(own.xaxis)
    if ax is None and (held := _held_labels(surface, anchor, shown)):
        figure.suptitle(literal(held), fontsize="medium")
    return figure
