"""Pictures of how the inputs act."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant import analysis
from emulant._typing import Array
from emulant._validation import as_input, as_level
from emulant.analysis.surface import Output
from emulant.models import Model
from emulant.plot.canvas import ACCENT, COLOR, GREY, label, legend, literal, panels
from emulant.plot.scales import Scale, draw_field
from emulant.plot.surfaces import band
from emulant.regions import RegionLike

# So many values along a line, or along each side of a map, make an effect look smooth.
_LINE_VALUES = 41
_MAP_VALUES = 31


def _effects(
    source: Model | analysis.Effects, region: RegionLike | None, output: Output
) -> analysis.Effects:
    return (
        source
        if isinstance(source, analysis.Effects)
        else analysis.effects(source, region, output=output)
    )


def _main_effect(found: analysis.Effects, k: int, level: float) -> Array:
    """Return rows of an input's values, its main effect, and the two ends of that one's band."""
    from scipy.special import ndtri

    mean, std = found.main(k, found.levels(k, _LINE_VALUES), return_std=True)
    half = ndtri((1 + level) / 2) * std
    return np.array([found._values(k, _LINE_VALUES), mean, mean - half, mean + half])


def _draw_together(ax: Any, found: analysis.Effects, scales: list[Scale], level: float) -> None:
    """Draw several main effects on the same axes, each across its own input's range."""
    ax.axhline(0, color=GREY, linewidth=0.6)
    lines = []
    for scale in scales:
        x, mean, lower, upper = _main_effect(found, scale.k, level)
        shares = np.linspace(0, 1, len(x))
        lines.append(band(ax, shares, mean, lower, upper, scale.levels is not None))
        for i in range(len(x) if scale.labels else 0):
            text = literal(scale.text(x[i]))
            ax.annotate(
                text, (shares[i], mean[i]), (4, 4), textcoords="offset points", size="small"
            )
    label(ax, "share of the input's range", f"effect on {found.output}")
    legend(ax, lines, [found.names[scale.k] for scale in scales])


def main_effects(
    model: Model | analysis.Effects,
    region: RegionLike | None = None,
    inputs: Sequence[int | str] | None = None,
    *,
    level: float = 0.95,
    output: Output = None,
    ax: Any = None,
) -> Any:
    """Draw what each input does to the output, on average over the other inputs.

    Each effect has its error band, and all share one vertical scale.

    Parameters
    ----------
    model : fitted model or Effects
        The model, or the result of `emulant.analysis.effects`, which may have a weight.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    inputs : sequence of int or str, default=None
        The inputs to draw. With None, all that vary.
    level : float, default=0.95
        The probability of the band.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.
    ax : axes, default=None
        Where to draw: one for each input, or a single one that all the effects share. With None, a
        new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 6.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.plot.main_effects(model, inputs=[0]).axes[0].get_ylabel()
    'effect on y'
    """
    found = _effects(model, region, output)
    chance = as_level(level)
    keys = found._surface.varying() if inputs is None else inputs
    scales = [Scale(found.region, as_input(key, found.names)) for key in keys]
    if hasattr(ax, "plot") and len(scales) > 1:
        _draw_together(ax, found, scales, chance)
        return ax.figure
    figure, axes = panels(ax, len(scales))
    for own, scale in zip(axes, scales, strict=True):
        if ax is None and own is not axes[0]:
            own.sharey(axes[0])
        x, mean, lower, upper = _main_effect(found, scale.k, chance)
        own.axhline(0, color=GREY, linewidth=0.6)
        band(own, scale.places(x), mean, lower, upper, scale.levels is not None, color=COLOR)
        is_log = found.region.box.log[scale.k]
        label(own, found.names[scale.k], f"effect on {found.output}", [is_log, False])
        scale.dress(own.xaxis)
    return figure


def interaction(
    model: Model | analysis.Effects,
    region: RegionLike | None = None,
    inputs: Sequence[int | str] | None = None,
    *,
    output: Output = None,
    ax: Any = None,
) -> Any:
    """Draw a map of what two inputs do together, beyond the sum of what each does alone.

    Parameters
    ----------
    model : fitted model or Effects
        The model, or the result of `emulant.analysis.effects`, which may have a weight.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    inputs : sequence of int or str, default=None
        Two inputs, or more to choose among. With None, the pair with the largest interaction.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.
    ax : axes, default=None
        Where to draw. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.plot.interaction(model).axes[1].get_ylabel()
    'interaction in y'
    """
    found = _effects(model, region, output)
    j, k = found.strongest_pair(inputs)
    values = found.interaction(
        j, k, found.levels(j, _MAP_VALUES), found.levels(k, _MAP_VALUES)[:, None]
    )
    across = Scale(found.region, j)
    up = Scale(found.region, k)
    figure, (own,) = panels(ax, 1)
    top = max(float(np.abs(values).max()), 1e-300)
    grid = (found._values(j, _MAP_VALUES), found._values(k, _MAP_VALUES))
    filled = draw_field(own, across, up, *grid, values, cmap="RdBu_r", vmin=-top, vmax=top)
    figure.colorbar(filled, ax=own, label=literal(f"interaction in {found.output}"))
    label(own, found.names[j], found.names[k], found.region.box.log[[j, k]])
    across.dress(own.xaxis)
    up.dress(own.yaxis)
    return figure


def sobol(
    model: Model | analysis.SobolIndices,
    region: RegionLike | None = None,
    *,
    output: Output = None,
    ax: Any = None,
) -> Any:
    """Draw how much each input matters, as bars with the largest on top.

    One bar is the input's share of the variance alone, and the other includes its interactions.

    Parameters
    ----------
    model : fitted model or SobolIndices
        The model, or the result of `emulant.analysis.sobol_indices`.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.
    ax : axes, default=None
        Where to draw. With None, a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> [label.get_text() for label in em.plot.sobol(model).axes[0].get_yticklabels()]
    ['x1', 'x0']
    """
    found = (
        model
        if isinstance(model, analysis.SobolIndices)
        else analysis.sobol_indices(model, region, output=output)
    )
    figure, (own,) = panels(ax, 1)
    order = np.argsort(found.total, kind="stable")
    places = np.arange(len(order))
    own.barh(places + 0.2, found.first[order], 0.4, color=COLOR, label="alone")
    own.barh(places - 0.2, found.total[order], 0.4, color=ACCENT, label="with interactions")
    own.set_yticks(places, [literal(found.names[k]) for k in order])
    own.set_xlabel(literal(f"share of the variance of {found.output}"))
    own.legend(loc="lower right")
    return figure
