"""A picture of what measurements say of the unknowns."""

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from emulant._validation import as_flag
from emulant.errors import InputError
from emulant.plot.canvas import ACCENT, COLOR, GREY, label, panels
from emulant.plot.scales import tick_labels

if TYPE_CHECKING:
    from emulant.sequential import Calibrated

# With more unknowns than this, the pairs would be too many to read.
_MOST_PAIRED = 4
_BINS = 30
# An axis shows the whole range of an unknown, unless the draws fill less than this share of it.
_NARROW = 0.1
# An unknown whose draws take no more than this many values has a bar for each.
_FEW_VALUES = 24
# Draws at separate values are scattered by this share of the gap, so that their number shows.
_SCATTER = 0.25


class _Axis:
    """How one unknown is drawn."""

    def __init__(self, result: "Calibrated", k: int) -> None:
        self.name = result.names[k]
        self.draws = result.samples[:, k]
        self.best = result.x[k]
        self.interval = result.lower[k], result.upper[k]
        self.labels = result._categories[k] if result._categories else None
        self.values = np.unique(self.draws)
        self.is_stepped = len(self.values) <= _FEW_VALUES
        self.is_log = result._box is not None and bool(result._box.log[k]) and not self.is_stepped
        self.gap = np.diff(self.values).min() if len(self.values) > 1 else 1.0
        self.ends = self.values[[0, -1]]
        if result._box is not None and np.ptp(result._box._linear(result.samples)[:, k]) > (
            _NARROW * result._box._length[k]
        ):
            self.ends = result._box.bounds[k]

    def scattered(self, rng: np.random.Generator) -> Any:
        """Return the draws, parted where they would lie on each other."""
        width = _SCATTER * self.gap * self.is_stepped
        return self.draws + rng.uniform(-width, width, len(self.draws))

    def finish(self, ax: Any, which: str) -> None:
        """Set the limits and the ticks of the x or the y axis."""
        ends = self.ends if self.labels is None else np.array([0, len(self.labels) - 1])
        ax.set(**{f"{which}lim": ends + np.array([-0.6, 0.6]) * self.gap * self.is_stepped})
        if self.labels is not None:
            tick_labels(getattr(ax, f"{which}axis"), np.arange(len(self.labels)), self.labels)


def _draw_one(ax: Any, axis: _Axis) -> None:
    if axis.is_stepped:
        shares = [np.mean(axis.draws == value) for value in axis.values]
        ax.bar(axis.values, shares, 0.8 * axis.gap, color=COLOR)
    else:
        spaced: Any = np.geomspace if axis.is_log else np.linspace
        edges = spaced(*axis.ends, _BINS + 1)
        ax.hist(
            axis.draws, edges, weights=np.full(len(axis.draws), 1 / len(axis.draws)), color=COLOR
        )
    if axis.labels is None:
        ax.axvspan(*axis.interval, color=GREY, alpha=0.2, linewidth=0, zorder=0)
        ax.axvline(axis.best, color=ACCENT)
    label(ax, axis.name, "probability", (axis.is_log, False))
    axis.finish(ax, "x")


def _draw_pair(ax: Any, across: _Axis, up: _Axis) -> None:
    rng = np.random.default_rng(0)
    ax.scatter(across.scattered(rng), up.scattered(rng), 5, COLOR, alpha=0.3, linewidth=0)
    ax.scatter(across.best, up.best, 60, ACCENT, marker="+")
    label(ax, across.name, up.name, (across.is_log, up.is_log))
    across.finish(ax, "x")
    up.finish(ax, "y")


def calibration(result: "Calibrated", *, pairs: bool | None = None, ax: Any = None) -> Any:
    """Draw the distribution of each unknown, with its best value and its interval.

    An unknown that fills its whole range is one that the measurements say little of. A ridge in a
    pair shows two unknowns that can stand in for each other.

    Parameters
    ----------
    result : Calibrated
        The result of `emulant.sequential.calibrate`.
    pairs : bool, default=None
        Also draw each pair of unknowns. With None, they are drawn if there are up to four.
    ax : axes, default=None
        One for each unknown, and then one for each pair. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.latin_hypercube(12, 2)
    >>> result = em.sequential.calibrate(em.Kriging().fit(X, X[:, 0] * X[:, 1]), 0.3, noise=1e-4)
    >>> len(em.plot.calibration(result).axes)
    3
    """
    from emulant.sequential import Calibrated

    if not isinstance(result, Calibrated):
        raise InputError(f"result must be that of calibrate, not a {type(result).__name__}")
    each = [_Axis(result, k) for k in range(len(result.names))]
    has_pairs = len(each) <= _MOST_PAIRED if pairs is None else as_flag("pairs", pairs)
    couples = list(itertools.combinations(each, 2)) if has_pairs else []
    figure, axes = panels(ax, len(each) + len(couples))
    for own, axis in zip(axes, each, strict=False):
        _draw_one(own, axis)
    for own, couple in zip(axes[len(each) :], couples, strict=True):
        _draw_pair(own, *couple)
    return figure
