"""Descent over all the coordinates of a design at once (Sacks et al. 1989, Section 5.3)."""

from collections.abc import Callable

import numpy as np

from emulant._core.numerics.lbfgs import Descent
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.regions import Region
from emulant.regions.descent import descend
from emulant.regions.mixed import has_levels

# A function of a design in the unit cube. It returns a value, perhaps infinite, and its gradient.
Cost = Callable[[Array], tuple[float, Array]]
# The first step, as a share of an even spacing of the runs: too short for them to pass each other.
_FIRST_STEP = 0.1


def minimize_design(
    cost: Cost, U: Array, region: Region, steps: int, stage: Stage, tolerance: float = 1e-7
) -> Array:
    """Return the end of a descent from U, in the unit cube.

    It is by limited-memory BFGS in the region's box, or along the constraints if there are any.
    The levels of a `Mixed` region stay as they are.
    """
    if has_levels(region) and region.is_discrete:
        return U
    if region.has_constraints:
        return _minimize_within(cost, U, region, steps, stage)
    if not has_levels(region):
        return _minimize_in_cube(cost, U, steps, stage, tolerance)
    is_real = ~region._is_stepped

    def with_levels(reals: Array) -> Array:
        whole = U.copy()
        whole[:, is_real] = reals
        return whole

    def cost_of_reals(reals: Array) -> tuple[float, Array]:
        value, gradient = cost(with_levels(reals))
        return value, gradient[:, is_real]

    reals = np.ascontiguousarray(U[:, is_real])
    return with_levels(_minimize_in_cube(cost_of_reals, reals, steps, stage, tolerance))


def _minimize_in_cube(cost: Cost, U: Array, steps: int, stage: Stage, tolerance: float) -> Array:
    descent = Descent(U.clip(0, 1), _FIRST_STEP / len(U) ** (1 / U.shape[1]), tolerance)
    for _ in range(steps):
        value, gradient = cost(descent.trial)
        if not descent.tell(value, np.ascontiguousarray(gradient)) or stage.expired():
            break
    return descent.best


def _minimize_within(cost: Cost, U: Array, region: Region, steps: int, stage: Stage) -> Array:
    """Adapt to `descend`, which takes a batch of designs in the region's units."""
    box = region.box

    def cost_of_batch(batch: Array) -> tuple[Array, Array]:
        X = batch[0]
        value, gradient = cost(box._to_unit(X))
        return np.array([value]), (gradient / box._stretch(X))[None]

    ends = descend(cost_of_batch, region._from_unit(U)[None], region, steps, stage.expired)[0]
    return box._to_unit(ends[0])
