"""Descent on a kriging criterion, with the runs held apart (Sacks et al. 1989, Section 5.3)."""

import math

import numpy as np

from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.descent import minimize_design
from emulant.regions.mixed import has_levels

# The penalty on crowding starts soft, since a stiff one slows the descent. While runs are closer
# than this share of the least spacing, it is stiffened and a short descent follows.
_CROWDED = 0.9
_STIFFENING = 30
_STIFFEST = 1e6
_STEPS_AFTER_STIFFENING = 100
# Runs within this share of the least spacing have met in a corner, where they feel no push.
_MET = 0.1


def _entropy_unit(workspace: Workspace, X: Array) -> float:
    """Return about the change in entropy as the runs move by 1% of the ranges.

    Near the identity matrix, all entropies are close to 0 and only their ratios matter.
    """
    runs = workspace.with_fixed(X)
    gradient = workspace.objective.smooth(runs, True).gradient
    size = 0.0 if gradient is None else np.abs(gradient * workspace.region.box._stretch(runs)).sum()
    return min(max(0.01 * float(size), 1e-12), 1.0)


def polish(workspace: Workspace, X: Array, steps: int, stage: Stage) -> Array:
    """Descend on the entropy, or on the logarithm of a variance, as far as rounding allows."""
    objective = workspace.objective
    region = workspace.region
    if has_levels(region) and region.is_discrete:
        return X
    box = region.box
    spacing = workspace.problem.least_spacing
    unit = 1.0 if objective.is_variance else _entropy_unit(workspace, X)
    spheres = (
        Packing(region._embedded(workspace.fixed), workspace.n, False, spacing) if spacing else None
    )
    stiffness = 2 / workspace.n_total

    def cost(U: Array) -> tuple[float, Array]:
        X = region._from_unit(U)
        found = objective.smooth(workspace.with_fixed(X), True)
        if found.gradient is None or not objective.is_sound(found):
            return math.inf, np.zeros(X.shape)
        value = math.log(found.value) if objective.is_variance else found.value / unit
        gradient = found.gradient[workspace.n_fixed :]
        gradient *= box._stretch(X) / (found.value if objective.is_variance else unit)
        if spheres is not None:
            crowding, crowding_gradient = spheres.value(region._embed(U), 0.0)
            if crowding:
                value += stiffness * crowding
                gradient += stiffness * crowding_gradient[:, : region.d]
        return value, gradient

    while True:
        start = X
        U = box._to_unit(X)
        U = minimize_design(cost, U, region, steps, stage, objective.tolerance)
        X = region._from_unit(U)
        if stage.expired():
            return X
        if spheres is not None and spheres.least < _CROWDED * spacing and stiffness < _STIFFEST:
            if spheres.least < _MET * spacing:
                X = start
            stiffness *= _STIFFENING
            steps = min(steps, _STEPS_AFTER_STIFFENING)
        elif not objective.sharpen(workspace.with_fixed(X)):
            return X
