"""Descent over all the coordinates of a design at once (Sacks et al. 1989, Section 5.3)."""

import math

import numpy as np

from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.descent import minimize_design


def polish(task: Workspace, X: Array, steps: int, span: Stage) -> Array:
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


def _entropy_unit(task: Workspace, X: Array) -> float:
    gradient = task.objective.smooth(task.whole(X), True).gradient
    size = (
        0.0
        if gradient is None
        else np.abs(gradient * task.region.box._stretch(task.whole(X))).sum()
    )
    return min(max(0.01 * float(size), 1e-12), 1.0)
