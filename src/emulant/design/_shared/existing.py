"""The runs that are already made, called `fixed` in the searches, and the room that they leave."""

from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions import Mixed, Region, RegionLike, as_region
from emulant.regions.mixed import has_levels


def _is_empty(X: Any) -> bool:
    if isinstance(X, list | tuple):
        return not X
    return X is None or getattr(X, "shape", (1,))[:1] == (0,)


def as_design_region(value: RegionLike) -> Region:
    """Return a region. A `Mixed` one of free real inputs is its box, which has faster searches."""
    region = as_region(value)
    is_box = isinstance(region, Mixed) and not (has_levels(region) or region.has_constraints)
    return region.box if is_box else region


def as_fixed(name: str, X: Any, region: Region) -> Array:
    """Return the runs that are already made, of which there may be none."""
    if _is_empty(X):
        return np.empty((0, region.d))
    fixed = region.box._positive(region._check(name, X))
    # Runs that are a rounding error away from a point of the region must count as that point.
    if (region.is_discrete or has_levels(region)) and (inside := region._contains(fixed)).any():
        fixed = fixed.copy()
        fixed[inside] = region._snap(fixed[inside])
    return fixed


def repeats(X: Array, fixed: Array) -> Mask:
    """Return which rows of X equal an earlier one, or a fixed one."""
    _, first_seen = np.unique(np.vstack([fixed, X]), axis=0, return_index=True)
    return ~np.isin(np.arange(len(X)), first_seen - len(fixed))


def _require_found(n: int, region: Region) -> None:
    """Refuse more runs than can be found in a finite region that is too large to count."""
    if (found := len(region._spread(max(2 * n, 1024)))) < n:
        raise InputError(
            f"{n} runs are needed, but only {found} different points that meet the constraints "
            "were found; ask for fewer runs, or loosen the constraints"
        )


def require_points(n: int, region: Region, fixed: Array) -> bool:
    """Refuse more runs than a finite region has free points. Return whether any are left over."""
    if has_levels(region) and region.is_discrete and not region._is_counted:
        _require_found(n + len(fixed), region)
    if n + len(fixed) < region.size:
        return True
    taken = 0
    if len(fixed):
        inside = fixed[region._contains(fixed)]
        taken = len(np.unique(region._snap(inside), axis=0))
    if n + taken > region.size:
        others = f", of which {taken} are in X already" if taken else ""
        raise InputError(
            f"{n} runs were asked for, but the region has only {region.size} points{others}; ask "
            "for fewer runs, or give more points"
        )
    return n + taken < region.size


def region_identity(region: Region) -> Array:
    """Return points that tell one region from another in a checkpoint, whatever its constraints."""
    return region._spread(1024)
