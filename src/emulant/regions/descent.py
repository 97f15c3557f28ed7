"""Local minimisation that never leaves a region."""

from collections.abc import Callable

import numpy as np

from emulant._typing import Array, Mask
from emulant.regions.base import Region

Function = Callable[[Array], tuple[Array, Array]]

# Moves are in the unit cube. A start has converged once it moves by less than the last of these.
_FIRST_MOVE = 0.05
_LONGEST_MOVE = 0.5
_LEAST_MOVE = 1e-7
_REMEMBERED = 5  # a step must beat the worst of so many last values
# A rate falls by the first after a refused step, and rises by it where there is no curvature.
_RATE_FACTOR = 4
_MOST_RISE = 30  # of a rate in one step, since the curvature along one move may mislead
_LARGEST_RATE = 1e200  # keeps a rate finite where the gradient vanishes


def _next_rate(rate: Array, move: Array, change: Array, is_taken: Mask) -> Array:
    """Return the multiple of each gradient to step by, given a move and the gradient's change."""
    axes = tuple(range(1, move.ndim))
    bend = (move * change).sum(axis=axes, keepdims=True)
    spectral = (move * move).sum(axis=axes, keepdims=True) / np.where(bend > 0, bend, np.inf)
    longer = np.where(bend > 0, np.minimum(spectral, _MOST_RISE * rate), _RATE_FACTOR * rate)
    is_taken = is_taken.reshape(bend.shape)
    return np.where(is_taken, longer.clip(max=_LARGEST_RATE), rate / _RATE_FACTOR)


def descend(
    function: Function,
    X: Array,
    region: Region,
    steps: int,
    stop: Callable[[], bool] = lambda: False,
) -> tuple[Array, Array]:
    """Minimise from each of a batch of starts at once. Return the ends and their values.

    A start is a point or a whole design. `function` takes some of the batch, and returns their
    values and gradients. The steps are spectral projected gradients (Birgin, Martinez and Raydan
    2000), which may rise above the last value but not above the last few.
    """
    box = region.box
    axes = tuple(range(1, X.ndim))

    def evaluate(U: Array) -> tuple[Array, Array]:
        points = region._from_unit(U)
        values, gradients = function(points)
        return values, region._tangent(points, gradients * box._stretch(points))

    U = box._to_unit(X).clip(0.0, 1.0)
    values, G = evaluate(U)
    best = X.copy()
    least = values.copy()
    recent = np.tile(values, (_REMEMBERED, 1))
    rate = _FIRST_MOVE / np.maximum(np.abs(G).max(axis=axes, keepdims=True), 1 / _LARGEST_RATE)
    live = np.flatnonzero(np.isfinite(values))
    for step in range(steps):
        if live.size == 0 or stop():
            break
        here = U[live]
        target = here - (rate[live] * G[live]).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
        trial = region._toward(here.reshape(-1, box.d), target.reshape(-1, box.d))
        trial = trial.reshape(here.shape)
        found, gradients = evaluate(trial)
        move = trial - here
        is_taken = found < recent[:, live].max(axis=0)
        rate[live] = _next_rate(rate[live], move, gradients - G[live], is_taken)

        rows = live[is_taken]
        U[rows] = trial[is_taken]
        G[rows] = gradients[is_taken]
        values[rows] = found[is_taken]
        recent[step % len(recent)] = values
        is_better = found < least[live]
        best[live[is_better]] = region._from_unit(trial[is_better])
        least[live[is_better]] = found[is_better]
        live = live[np.abs(move).max(axis=axes) > _LEAST_MOVE]
    return best, least
