"""Descent over all the coordinates of a design at once (Sacks et al. 1989, Section 5.3)."""

import math

import numpy as np

from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.descent import minimize_design


def polish(workspace: Workspace, X: Array, steps: int, stage: Stage) -> Array:
    """Descend on the criterion, or its logarithm, as far as rounding allows.

    A penalty holds the runs apart. It starts soft, since a stiff one slows the descent.
    """
    objective, box, first = workspace.objective, workspace.region.box, workspace.n_fixed
    # Near the identity matrix, all entropies are close to 0 and only their ratios matter.
    unit = 1.0 if objective.is_variance else _entropy_unit(workspace, X)
    stiffness, spheres = 2 / workspace.n_total, None
    if workspace.problem.least_spacing:
        spheres = Packing(
            box._to_unit(workspace.fixed), workspace.n, False, workspace.problem.least_spacing
        )

    def cost(U: Array) -> tuple[float, Array]:
        X = box._from_unit(U)
        found = objective.smooth(workspace.with_fixed(X), True)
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
            box._from_unit(minimize_design(cost, box._to_unit(X), workspace.region, steps, stage)),
        )
        if stage.expired():
            return X
        if (
            spheres is not None
            and spheres.least < 0.9 * workspace.problem.least_spacing
            and stiffness < 1e6
        ):
            # Runs that have met in a corner feel no push, so go back.
            X = start if spheres.least < 0.1 * workspace.problem.least_spacing else X
            stiffness, steps = 30 * stiffness, min(steps, 100)
        elif not objective.sharpen(workspace.with_fixed(X)):
            return X


def _entropy_unit(workspace: Workspace, X: Array) -> float:
    gradient = workspace.objective.smooth(workspace.with_fixed(X), True).gradient
    size = (
        0.0
        if gradient is None
        else np.abs(gradient * workspace.region.box._stretch(workspace.with_fixed(X))).sum()
    )
    return min(max(0.01 * float(size), 1e-12), 1.0)
