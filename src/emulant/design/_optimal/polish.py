"""Descent over all the coordinates of a design at once (Sacks et al. 1989, Section 5.3)."""

import math
from collections.abc import Callable

import numpy as np

from emulant._core.numerics.lbfgs import Descent
from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.design._engine.options import Span
from emulant.design._optimal.problem import Task
from emulant.regions import Constrained, Region
from emulant.regions.descent import descend

Cost = Callable[[Array], tuple[float, Array]]


def minimize_design(
    cost: Cost, U: Array, region: Region, steps: int, span: Span, tolerance: float = 1e-7
) -> Array:
    """Return the end of a descent from U: by limited-memory BFGS, or along any constraints.

    Designs are in unit scale. `cost` returns a value, which may be infinite, and its gradient.
    """
    box = region.box
    if isinstance(region, Constrained):

        def of_batch(batch: Array) -> tuple[Array, Array]:
            value, gradient = cost(box._to_unit(batch[0]))
            return np.array([value]), (gradient / box._stretch(batch[0]))[None]

        X = descend(of_batch, box._from_unit(U)[None], region, steps, span.expired)[0][0]
        return box._to_unit(X)

    descent = Descent(U.clip(0, 1), 0.1 / len(U) ** (1 / box.d), tolerance)
    for _ in range(steps):
        if not descent.tell(*cost(descent.trial)) or span.expired():
            break
    return descent.best


def polish(task: Task, X: Array, steps: int, span: Span) -> Array:
    """Descend on the criterion, or its logarithm, as far as rounding allows.

    A penalty holds the runs apart. It starts soft, since a stiff one slows the descent.
    """
    objective, box, first = task.objective, task.region.box, task.first
    # Near the identity matrix, all entropies are close to 0 and only their ratios matter.
    unit = 1.0 if objective.is_variance else _entropy_unit(task, X)
    stiffness, spheres = 2 / task.total, None
    if task.brief.separation:
        spheres = Packing(box._to_unit(task.fixed), task.n, False, task.brief.separation)

    def cost(U: Array) -> tuple[float, Array]:
        X = box._from_unit(U)
        found = objective.smooth(task.whole(X), True)
        if found.gradient is None or not objective.is_sound(found):
            return math.inf, np.zeros(X.shape)
        value = math.log(found.value) if objective.is_variance else found.value / unit
        gradient = found.gradient[first:]
        gradient *= box._stretch(X) / (found.value if objective.is_variance else unit)
        if spheres is not None and (crowding := spheres.value(U, 0.0))[0]:
            value += stiffness * crowding[0]
            gradient += stiffness * crowding[1]
        return value, gradient

    while True:
        start, X = (
            X,
            box._from_unit(minimize_design(cost, box._to_unit(X), task.region, steps, span)),
        )
        if span.expired():
            return X
        if spheres is not None and spheres.least < 0.9 * task.brief.separation and stiffness < 1e6:
            # Runs that have met in a corner feel no push, so go back.
            X = start if spheres.least < 0.1 * task.brief.separation else X
            stiffness, steps = 30 * stiffness, min(steps, 100)
        elif not objective.sharpen(task.whole(X)):
            return X


def _entropy_unit(task: Task, X: Array) -> float:
    gradient = task.objective.smooth(task.whole(X), True).gradient
    size = (
        0.0
        if gradient is None
        else np.abs(gradient * task.region.box._stretch(task.whole(X))).sum()
    )
    return min(max(0.01 * float(size), 1e-12), 1.0)
