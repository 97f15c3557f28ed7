"""Descent over all the coordinates of a design at once (Sacks et al. 1989, Section 5.3)."""

from collections.abc import Callable

import numpy as np

from emulant._core.numerics.lbfgs import Descent
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.regions import Constrained, Region
from emulant.regions.descent import descend

Cost = Callable[[Array], tuple[float, Array]]


def minimize_design(
    cost: Cost, U: Array, region: Region, steps: int, stage: Stage, tolerance: float = 1e-7
) -> Array:
    """Return the end of a descent from U: by limited-memory BFGS, or along any constraints.

    Designs are in unit scale. `cost` returns a value, which may be infinite, and its gradient.
    """
    box = region.box
    if isinstance(region, Constrained):

        def of_batch(batch: Array) -> tuple[Array, Array]:
            value, gradient = cost(box._to_unit(batch[0]))
            return np.array([value]), (gradient / box._stretch(batch[0]))[None]

        X = descend(of_batch, box._from_unit(U)[None], region, steps, stage.expired)[0][0]
        return box._to_unit(X)

    descent = Descent(U.clip(0, 1), 0.1 / len(U) ** (1 / box.d), tolerance)
    for _ in range(steps):
        if not descent.tell(*cost(descent.trial)) or stage.expired():
            break
    return descent.best
