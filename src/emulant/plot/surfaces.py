"""Pictures of a model's predictions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_choice, as_level, as_numbers
from emulant.analysis.surface import Output, ResponseSurface
from emulant.errors import InputError
from emulant.models import Model, Quantity
from emulant.plot.canvas import COLOR, GREY, label, literal, panels
from emulant.regions import RegionLike

At = ArrayLike | Mapping[Any, float] | None


def _anchor(surface: ResponseSurface, at: At) -> Array:
    point = surface.region.box._from_unit(np.full((1, surface.d), 0.5))[0]
    if at is not None and hasattr(at, "items"):
        given = surface.by_input(at)
        point[list(given)] = as_numbers("at", list(given.values()))
    elif at is not None and (point := as_numbers("at", at)).shape != (surface.d,):
        raise InputError(f"at must be one value for each of {surface.d} inputs, or a mapping")
    return point


def _blanked(surface: ResponseSurface, X: Array, values: Sequence[Array]) -> Array:
    """Return rows of values, with NaN at the points that a constraint rules out."""
    inside = surface.region._contains(X)
    return np.where(inside | surface.region.is_discrete | ~inside.any(), values, np.nan)


def _levels(surface: ResponseSurface, k: int, count: int) -> Array:
    return surface.region.box._from_unit(np.linspace(np.zeros(surface.d), 1.0, count))[:, k]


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
    """Draw contours of the predicted mean and its std over two inputs, with the runs projected.

    Parameters
    ----------
    model : Kriging, AutoKriging or VecchiaKriging
    region : region, optional
        By default, the box around the runs. What a constraint rules out is left blank.
    inputs : two names or numbers
    show : {"both", "mean", "std"}
        Given a single `ax`, "both" draws the mean.
    at : array_like of shape (d,) or mapping, optional
        The other inputs' values; by default, the centre.
    output : int or str, optional
    ax : axes, or two, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    surface = ResponseSurface(model, region, output)
    if (
        surface.d < 2
        or len(chosen := [surface.index(key) for key in inputs]) != 2
        or len({*chosen}) < 2
    ):
        raise InputError("contours need two different inputs; for one, use slices")
    j, k = chosen
    rows_by_name = {"both": [0, 1], "mean": [0], "std": [1]}
    rows = rows_by_name[as_choice("show", show, tuple(rows_by_name))]
    if hasattr(ax, "plot"):
        rows = rows[:1]
    A, B = np.meshgrid(_levels(surface, j, 81), _levels(surface, k, 81))
    X = np.tile(_anchor(surface, at), (A.size, 1))
    X[:, j] = A.ravel()
    X[:, k] = B.ravel()
    values = _blanked(surface, X, surface.posterior.moments(X))
    figure, axes = panels(ax, len(rows), size=(4.8, 3.9))
    for own, row in zip(axes, rows, strict=True):
        filled = own.contourf(
            A, B, values[row].reshape(A.shape), 14, cmap=("viridis", "magma")[row]
        )
        limits = {"xlim": A[0, [0, -1]], "ylim": B[[0, -1], 0]}
        own.scatter(
            *surface.runs.X[:2000, [j, k]].T, 14, "white", edgecolors="black", linewidths=0.6
        )
        label(own, surface.names[j], surface.names[k], surface.region.box.log[[j, k]])
        own.set(title=literal(("Predicted ", "Std of ")[row] + surface.runs.output), **limits)
        figure.colorbar(filled, ax=own)
    return figure


def band(ax: Any, x: Array, mean: Array, lower: Array, upper: Array) -> None:
    """Draw a curve in its interval."""
    ax.fill_between(x, lower, upper, color=COLOR, alpha=0.2, linewidth=0)
    ax.plot(x, mean, color=COLOR)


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
    """Draw the prediction and its interval along each input, with the others held.

    Parameters
    ----------
    inputs : sequence of names or numbers, optional
        By default, all that vary.
    level : float
    ax : axes, one for each input, optional
    model, region, at, output
        As in `contour`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    surface = ResponseSurface(model, region, output)
    shown = surface.varying() if inputs is None else [surface.index(key) for key in inputs]
    anchor = _anchor(surface, at)
    curves = []
    for k in shown:
        X = np.where(np.arange(surface.d) == k, _levels(surface, k, 201)[:, None], anchor)
        bounds = surface.posterior.interval(X, as_level(level), Quantity.RESPONSE)
        values = (surface.predict(X), *bounds)
        curves.append((X[:, k], *_blanked(surface, X, values)))
    figure, axes = panels(ax, len(shown))
    for own, k, curve in zip(axes, shown, curves, strict=True):
        if ax is None and own is not axes[0]:
            own.sharey(axes[0])
        band(own, *curve)
        if surface.d == 1:
            own.scatter(surface.runs.X[:, 0], surface.runs.y, 16, "black", zorder=3)
        else:
            own.axvline(anchor[k], color=GREY, linewidth=0.6, linestyle=":")
        label(own, surface.names[k], surface.runs.output, [surface.region.box.log[k], False])
    return figure
