"""Moving points onto the constraints that they break. All points are in the unit cube."""

from typing import TYPE_CHECKING

import numpy as np

from emulant._typing import Array
from emulant.regions.constraints import worst

if TYPE_CHECKING:
    from emulant.regions.cut import CutRegion

# A search stops this far inside a constraint, so that rounding leaves its points feasible.
MARGIN = 1e-8
_STEP = 1e-6  # of a finite difference
_DEPENDENT = 1e-6  # constraints whose gradients differ by less than this share are as one
_BISECTIONS = 10  # which find the boundary to a thousandth of a move


def _projected(region: "CutRegion", U: Array) -> Array:
    """Return nearby points of the unit cube that meet the equalities, if real inputs can."""
    if region._equalities is None:
        return U.clip(0.0, 1.0)
    X = np.where(region._is_stepped, region._from_unit(U), region.box._from_unit(U))
    return region.box._to_unit(region._equalities.project(X)).clip(0.0, 1.0)


def _gradients(region: "CutRegion", U: Array, excess: Array) -> Array:
    """Return each inequality's differences in the real inputs, as (n, d, inequalities)."""
    reals = np.flatnonzero(~region._is_stepped)
    steps = np.where(U[:, reals] > 0.5, -_STEP, _STEP)[:, :, None]
    moved = region._from_unit((U[:, None] + steps * np.eye(region.d)[reals]).reshape(-1, region.d))
    gradients = np.zeros((*U.shape, excess.shape[1]))
    changes = region._excess(moved).reshape(len(U), len(reals), -1) - excess[:, None]
    gradients[:, reals] = changes / steps
    return gradients


def slide(region: "CutRegion", U: Array, margin: float) -> Array:
    """Take Gauss-Newton steps in the real inputs, onto the constraints and faces that break."""
    U = _projected(region, U)
    if region._is_stepped.all():
        return U
    excess = region._excess(region._from_unit(U))
    active = np.zeros(excess.shape, dtype=bool)
    pinned = np.zeros(U.shape, dtype=bool)
    for _ in range(region.d + 4):
        rows = np.flatnonzero(worst(excess) > 0)
        if rows.size == 0:
            break
        own = U[rows]
        active[rows] |= excess[rows] > 0
        gradients = _gradients(region, own, excess[rows]) * active[rows, None]
        changes = (excess[rows] + margin) * active[rows]
        if region._equalities is not None:
            normals = region._equalities.normals(region._from_unit(own))
            gradients = np.concatenate([gradients, normals], axis=2)
            changes = np.pad(changes, [(0, 0), (0, normals.shape[2])])
        inverse = np.linalg.pinv(gradients * ~pinned[rows, :, None], _DEPENDENT)
        own -= np.einsum("ik,ikj->ij", changes, inverse)
        pinned[rows] |= (own < 0) | (own > 1)
        U[rows] = _projected(region, own)
        excess[rows] = region._excess(region._from_unit(U[rows]))
    return U


def toward(region: "CutRegion", inside: Array, target: Array) -> Array:
    """Slide targets into the region or, where that fails, go toward them as far as it allows."""
    U = slide(region, np.where(region._is_stepped, inside, target), MARGIN)
    rows = np.flatnonzero(~region._allows(U))
    good = inside[rows]
    bad = U[rows]
    for _ in range(_BISECTIONS if rows.size else 0):
        middle = _projected(region, (good + bad) / 2)
        allowed = region._allows(middle)[:, None]
        good = np.where(allowed, middle, good)
        bad = np.where(allowed, bad, middle)
    U[rows] = good
    return U
