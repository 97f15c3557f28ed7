"""Pictures of a model's errors."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant.analysis import Validation, validate
from emulant.analysis.validation import MOST_SEPARATE_OUTPUTS
from emulant.models import Model
from emulant.plot.canvas import ACCENT, COLOR, GREY, label, literal, panels

# More points than this would hide each other.
_POOLED_VALUES = 2000


def _validation(source: Model | Validation, X: ArrayLike | None, y: ArrayLike | None) -> Validation:
    """Return the validation to draw. Very many outputs are pooled into one, and thinned."""
    found = source if isinstance(source, Validation) else validate(source, X, y)
    if len(found.outputs) <= MOST_SEPARATE_OUTPUTS:
        return found
    # A stride could fall in step with the outputs, and show only some of them.
    size = found.actual.size
    kept = np.random.default_rng(0).choice(size, min(size, _POOLED_VALUES), replace=False)
    fields = ("actual", "predicted", "std", "lower", "upper")
    pooled: dict[str, Any] = {name: getattr(found, name).flat[kept] for name in fields}
    return replace(found, outputs=(f"values of {len(found.outputs)} outputs",), **pooled)


def predicted_vs_actual(
    model: Model | Validation,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Draw predictions and their intervals against the true values, to check a model.

    A good model puts the points on the diagonal. An interval that misses has another colour.

    Parameters
    ----------
    model : fitted model or Validation
        The model, or the result of `emulant.analysis.validate`.
    X, y : array_like, default=None
        The inputs and outputs of test runs. With None, the model's runs are left out in turn.
    ax : axes, default=None
        Where to draw: one for each output. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.plot.predicted_vs_actual(model).axes[0].get_xlabel()
    'actual y'
    """
    found = _validation(model, X, y)
    figure, axes = panels(ax, len(found.outputs), size=(3.6, 3.2))
    arrays = np.reshape(
        [found.actual, found.predicted, found.lower, found.upper], (4, len(found.actual), -1)
    )
    for j, (own, name) in enumerate(zip(axes, found.outputs, strict=True)):
        actual, predicted, lower, upper = arrays[:, ~np.isnan(arrays[0, :, j]), j]
        colors = np.where((lower <= actual) & (actual <= upper), COLOR, ACCENT)
        own.plot(*[[actual.min(), actual.max()]] * 2, color=GREY, linewidth=0.8)
        own.vlines(actual, lower, upper, colors, linewidth=0.7, alpha=0.6)
        own.scatter(actual, predicted, 12, colors, zorder=3)
        label(own, f"actual {name}", f"predicted {name}")
        own.set_title(f"{found.method}: {np.mean(colors == COLOR):.0%} covered", fontsize="medium")
    return figure


def qq(
    model: Model | Validation,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    ax: Any = None,
) -> Any:
    """Draw a normal quantile plot of the errors, to check the size of a model's error bars.

    Each error is divided by its predicted standard deviation. Points that are steeper than the line
    show error bars that are too narrow. Chance keeps each point in the grey band 95% of the time.

    Parameters
    ----------
    model : fitted model or Validation
        The model, or the result of `emulant.analysis.validate`.
    X, y : array_like, default=None
        The inputs and outputs of test runs. With None, the model's runs are left out in turn.
    ax : axes, default=None
        Where to draw: one for each output. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.plot.qq(model).axes[0].get_title()
    'y, leave-one-out'
    """
    from scipy.special import betaincinv, ndtri

    found = _validation(model, X, y)
    figure, axes = panels(ax, len(found.outputs), size=(3.6, 3.2))
    residuals = found.residuals.reshape(len(found.actual), -1).T
    for own, name, column in zip(axes, found.outputs, residuals, strict=True):
        values = np.sort(column[~np.isnan(column)])
        ranks = np.arange(1, len(values) + 1)
        lower, middle, upper = ndtri(betaincinv(ranks, ranks[::-1], [[0.025], [0.5], [0.975]]))
        own.fill_between(middle, lower, upper, color=GREY, alpha=0.2, linewidth=0)
        own.plot(middle, middle, color=GREY, linewidth=0.8)
        own.scatter(middle, values, 12, COLOR, zorder=3)
        label(own, "normal quantile", "standardised residual")
        own.set_title(literal(f"{name}, {found.method}"), fontsize="medium")
    return figure
