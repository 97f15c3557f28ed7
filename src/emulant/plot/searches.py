"""Pictures of an optimiser's progress, and of its trade-offs."""

import itertools
from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant._validation import as_flag
from emulant.errors import InputError
from emulant.plot.canvas import ACCENT, COLOR, GREY, label, panels
from emulant.sequential import Optimizer, Study

# Positive values whose largest is this many times their least get a log axis.
_LOG_RATIO = 100.0
# Along a linear axis, the view of the front reaches this share of its extent beyond it.
_MARGIN = 0.6


def _as_study(search: Study | Optimizer) -> Study:
    study = search.result() if isinstance(search, Optimizer) else search
    if not isinstance(study, Study):
        raise InputError(f"study must be a Study or an Optimizer, not a {type(study).__name__}")
    if not len(study.y):
        raise InputError("no run has given a number yet, so there is nothing to draw")
    return study


def _spans_decades(values: Array) -> bool:
    return bool(values.min() > 0 and values.max() > _LOG_RATIO * values.min())


def _draw_runs(ax: Any, x: Array, y: Array, is_shown: Mask, is_feasible: Mask) -> None:
    """Draw feasible runs as dots, and the others as rings."""
    styles: dict[str, tuple[Mask, dict[str, Any]]] = {
        "run": (is_shown & is_feasible, {"color": GREY, "alpha": 0.6, "linewidths": 0}),
        "infeasible": (is_shown & ~is_feasible, {"facecolors": "none", "edgecolors": GREY}),
    }
    for name, (rows, style) in styles.items():
        if rows.any():
            ax.scatter(x[rows], y[rows], 16, label=name, **style)


def progress(study: Study | Optimizer, *, ax: Any = None) -> Any:
    """Draw each run's objective in order, with the best feasible value so far.

    With noise, the line follows the model's estimates. Failed runs are ticks along the top.

    Parameters
    ----------
    study : Study or Optimizer
        The search. Each objective gets a panel.
    ax : axes, default=None
        Where to draw: one for each objective. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import emulant as em
    >>> figure = em.plot.progress(em.sequential.minimize(lambda x: (x[0] - 0.3) ** 2, 1, 8))
    >>> figure.axes[0].get_xlabel()
    'run'
    """
    study = _as_study(study)
    figure, axes = panels(ax, study.objectives, size=(4.2, 3.2))
    has_result = np.ones(len(study.y), bool) if study._has_result is None else study._has_result
    numbers = np.arange(1.0, len(has_result) + 1)
    is_feasible = study.meets_constraints
    Y = study.y.reshape(len(study.y), -1)
    for j, own in enumerate(axes):
        _draw_runs(own, numbers[has_result], Y[:, j], np.ones(len(Y), bool), is_feasible)
        values = np.full(len(numbers), np.nan)
        values[has_result] = np.where(is_feasible, study._table[:, j], np.nan)
        if study.feasible:
            name = "best estimate so far" if study.noisy else "best so far"
            own.step(numbers, np.fmin.accumulate(values), COLOR, where="post", label=name)
        if not has_result.all():
            top = np.full((~has_result).sum(), 0.97)
            along_top = own.get_xaxis_transform()
            own.plot(numbers[~has_result], top, "|", c=ACCENT, transform=along_top, label="failed")
        is_log = _spans_decades(np.append(Y[:, j], study._table[:, j]))
        label(own, "run", study.outputs[j], (False, is_log))
        own.locator_params(axis="x", integer=True)
    axes[0].legend(fontsize="small")
    return figure


def _limits(front: Array, values: Array) -> tuple[float, float] | None:
    """Return the ends of an axis that shows the front and what lies near it."""
    extent = float(np.ptp(front))
    if not extent:
        return None
    high = min(front.max() + _MARGIN * extent, values.max())
    pad = 0.05 * (high - front.min())
    return max(values.min(), front.min() - _MARGIN * extent) - pad, high + pad


def pareto(study: Study | Optimizer, *, zoom: bool = True, ax: Any = None) -> Any:
    """Draw the trade-off between each pair of objectives.

    The runs that no other run beats in every objective, the *Pareto front*, are marked.

    Parameters
    ----------
    study : Study or Optimizer
        A search with two objectives or more. With noise, the model's estimates are drawn.
    zoom : bool, default=True
        Leave runs that lie far behind the front out of view.
    ax : axes, default=None
        Where to draw: one for each pair of objectives. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import emulant as em
    >>> study = em.sequential.minimize(lambda x: (x[0], (1 - x[0]) ** 2), 1, 8, objectives=2)
    >>> em.plot.pareto(study).axes[0].get_ylabel()
    'y1'
    """
    study = _as_study(study)
    if study.objectives < 2:
        raise InputError("a Pareto front needs two objectives or more; for one, use progress")
    pairs = list(itertools.combinations(range(study.objectives), 2))
    is_zoomed = as_flag("zoom", zoom) and study.feasible
    figure, axes = panels(ax, len(pairs), columns=3, size=(3.6, 3.2))
    Y = study._table
    front = Y[study.pareto]
    is_behind = ~np.isin(np.arange(len(Y)), study.pareto)
    for own, (i, j) in zip(axes, pairs, strict=True):
        _draw_runs(own, Y[:, i], Y[:, j], is_behind, study.meets_constraints)
        if study.objectives == 2:
            own.step(front[:, 0], front[:, 1], COLOR, where="post", linewidth=0.8)
        own.scatter(front[:, i], front[:, j], 22, COLOR, zorder=3, label="Pareto front")
        label(own, study.outputs[i], study.outputs[j])
        if is_zoomed:
            own.set(xlim=_limits(front[:, i], Y[:, i]), ylim=_limits(front[:, j], Y[:, j]))
    axes[0].legend(fontsize="small")
    return figure
