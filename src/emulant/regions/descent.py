"""Local minimisation that never leaves a region."""

from collections.abc import Callable

import numpy as np

from emulant._typing import Array
from emulant.regions.base import Region

Function = Callable[[Array], tuple[Array, Array]]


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
    box, axes = region.box, tuple(range(1, X.ndim))

    def evaluate(U: Array) -> tuple[Array, Array]:
        points = region._from_unit(U)
        values, gradients = function(points)
        return values, region._tangent(points, gradients * box._stretch(points))

    U = box._to_unit(X).clip(0.0, 1.0)
    values, G = evaluate(U)
    best, least, recent = X.copy(), values.copy(), np.tile(values, (5, 1))
    rate = 0.05 / np.maximum(np.abs(G).max(axis=axes, keepdims=True), 1e-200)
    live = np.flatnonzero(np.isfinite(values))
    for step in range(steps):
        if live.size == 0 or stop():
            break
        here, slope = U[live], G[live]
        target = here - (rate[live] * slope).clip(-0.5, 0.5)
        trial = region._toward(here.reshape(-1, box.d), target.reshape(-1, box.d))
        trial = trial.reshape(here.shape)
        found, gradients = evaluate(trial)
        move, taken = trial - here, found < recent[:, live].max(axis=0)
        bend = (move * (gradients - slope)).sum(axis=axes, keepdims=True)
        spectral = (move * move).sum(axis=axes, keepdims=True) / np.where(bend > 0, bend, np.inf)
        longer = np.where(bend > 0, np.minimum(spectral, 30 * rate[live]), 4 * rate[live])
        rate[live] = np.where(taken.reshape(bend.shape), longer.clip(max=1e200), rate[live] / 4)
        rows, better = live[taken], found < least[live]
        U[rows], G[rows], values[rows] = trial[taken], gradients[taken], found[taken]
        best[live[better]], least[live[better]] = region._from_unit(trial[better]), found[better]
        recent[step % len(recent)] = values
        live = live[np.abs(move).max(axis=axes) > 1e-7]
    return best, least
