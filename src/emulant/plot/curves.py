"""Pictures of a model of curves."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_flag, as_level, as_numbers
from emulant.analysis.curves import CurveSobolIndices, as_curves, curve_indices
from emulant.errors import InputError
from emulant.models import Model
from emulant.plot.canvas import ACCENT, COLOR, label, legend, panels
from emulant.regions import RegionLike

# More panels than this could not be read.
_MOST_CURVES = 24
# Matplotlib has this many distinct colours, so only the inputs that matter most are drawn.
_MOST_INPUTS = 10
# A name with one number in it.
_POSITION = re.compile(r"\D*?(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\D*")


def positions_in_names(model: Model) -> Array | None:
    """Return the positions along a curve, if each output's name holds one, as y1840 does."""
    found = [_POSITION.fullmatch(name) for name in model._outputs]
    positions = np.array([float(own[1]) for own in found if own])
    return positions if len(set(positions)) == len(found) else None


def as_positions(grid: ArrayLike | None, count: int) -> Array:
    """Return the checked position of each output of a curve, which by default is its number."""
    positions = np.arange(count, dtype=float) if grid is None else as_numbers("grid", grid)
    if positions.shape != (count,):
        raise InputError(
            f"grid must have a position for each output, shape ({count},), not {positions.shape}"
        )
    return positions


def axis_name(grid: ArrayLike | None) -> str:
    """Return the name of the axis along a curve."""
    name = getattr(grid, "name", None)
    return name if isinstance(name, str) else "output" if grid is None else "position"


def _as_rows(x: Any) -> Any:
    """Return a table of points, given that or one point."""
    if hasattr(x, "to_frame"):
        return x.to_frame().T
    is_one = not hasattr(x, "items") and np.ndim(np.asarray(x, dtype=object)) == 1
    return [x] if is_one else x


def curve(
    model: Model,
    x: ArrayLike,
    grid: ArrayLike | None = None,
    level: float = 0.95,
    *,
    actual: ArrayLike | None = None,
    include_noise: bool = False,
    ax: Any = None,
) -> Any:
    """Draw the curve that a model predicts at some inputs, with its error band.

    Parameters
    ----------
    model : FunctionalKriging
        The fitted model.
    x : array_like of shape (d,) or (m, d)
        The inputs. Each of up to 24 rows gets a panel.
    grid : array_like of shape (q,), default=None
        The position of each output, such as its time. With None, it is the output's number.
    level : float, default=0.95
        The probability of the band at each position.
    actual : array_like of shape (q,) or (m, q), default=None
        True curves, to be drawn over the predictions.
    include_noise : bool, default=False
        Draw the band of a new noisy run, not of the noise-free curve.
    ax : axes, default=None
        Where to draw: one for each row of x. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = np.linspace(1, 2, 6)[:, None]
    >>> times = np.linspace(0, 3, 100)
    >>> model = em.FunctionalKriging().fit(X, np.cos(3 * X * times))
    >>> em.plot.curve(model, [1.5], times).axes[0].get_xlabel()
    'position'
    """
    positions = as_positions(grid, len(as_curves(model).center))
    points = model._points(_as_rows(x))
    if len(points) > _MOST_CURVES:
        raise InputError(f"x has {len(points)} rows, and at most {_MOST_CURVES} curves are drawn")
    mean = model.predict(points)
    lower, upper = model.predict_interval(points, as_level(level), include_noise)
    truth = None if actual is None else np.atleast_2d(as_numbers("actual", actual, missing=True))
    if truth is not None and truth.shape != mean.shape:
        raise InputError(f"actual has shape {truth.shape}, but the predictions {mean.shape}")
    figure, axes = panels(ax, len(points), columns=3, size=(4.0, 3.0))
    order = np.argsort(positions, kind="stable")
    along = positions[order]
    for i, own in enumerate(axes):
        own.plot(along, mean[i, order], color=COLOR, label="predicted")
        band = (lower[i, order], upper[i, order])
        name = f"{100 * level:g}% band"
        own.fill_between(along, *band, color=COLOR, alpha=0.25, linewidth=0, label=name)
        if truth is not None:
            own.plot(
                along, truth[i, order], color=ACCENT, linewidth=1, dashes=(3, 2), label="actual"
            )
        label(own, axis_name(grid))
        if len(axes) > 1:
            own.set_title(f"row {i}", fontsize="medium")
    axes[0].legend()
    return figure


def sobol_along(
    model: Model | CurveSobolIndices,
    grid: ArrayLike | None = None,
    region: RegionLike | None = None,
    *,
    total: bool = True,
    ax: Any = None,
) -> Any:
    """Draw how much each input matters along a curve, for the ten that matter most.

    Parameters
    ----------
    model : FunctionalKriging, or the result of `emulant.analysis.sobol_indices` for one
        The fitted model, or its indices.
    grid : array_like of shape (q,), default=None
        The position of each output, such as its time. With None, it is the output's number.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    total : bool, default=True
        Count each input's interactions too. Otherwise the first-order indices are drawn.
    ax : axes, default=None
        Where to draw. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = em.design.latin_hypercube(10, 2)
    >>> t = np.linspace(0, 1, 101)
    >>> model = em.FunctionalKriging().fit(X, X[:, :1] * (1 - t) + X[:, 1:] * t)
    >>> em.plot.sobol_along(model, t).axes[0].get_ylabel()
    'total share of the variance'
    """
    found = model if isinstance(model, CurveSobolIndices) else curve_indices(model, region, None)
    positions = as_positions(grid, len(found.variance_along))
    shares = found.total_along if as_flag("total", total) else found.first_along
    # A constant output has no shares, and leaves a gap.
    shares = np.where(found.variance_along[:, None] > 0, shares, np.nan)
    order = np.argsort(positions, kind="stable")
    figure, (own,) = panels(ax, 1)
    shown = np.argsort(-found.total, kind="stable")[:_MOST_INPUTS]
    lines = own.plot(positions[order], shares[np.ix_(order, shown)])
    label(own, axis_name(grid), f"{'total' if total else 'first-order'} share of the variance")
    own.set_ylim(0, 1.02)
    legend(own, lines, [found.names[k] for k in shown])
    return figure
