"""The runs that are already made, called `fixed` in the searches, and the room that they leave."""

from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant.errors import InputError
from emulant.regions import Region


def as_fixed(name: str, X: Any, region: Region) -> Array:
    """Return the runs that are already made, of which there may be none."""
    if (
        X is None
        or (isinstance(X, list | tuple) and not X)
        or getattr(X, "shape", (1,))[:1] == (0,)
    ):
        return np.empty((0, region.d))
    fixed = region.box._positive(region._check(name, X))
    if region.is_discrete and (inside := region._contains(fixed)).any():
        fixed = fixed.copy()
        fixed[inside] = region._snap(fixed[inside])
    return fixed


def repeats(X: Array, fixed: Array) -> Mask:
    """Return which rows of X equal an earlier one, or a fixed one."""
    first = np.unique(np.vstack([fixed, X]), axis=0, return_index=True)[1] - len(fixed)
    return ~np.isin(np.arange(len(X)), first)


def require_points(n: int, region: Region, fixed: Array) -> bool:
    """Refuse more runs than a finite region has free points. Return whether any are left over."""
    if n + len(fixed) < region.size:
        return True
    taken = (
        len(np.unique(region._snap(fixed[region._contains(fixed)]), axis=0)) if len(fixed) else 0
    )
    if n + taken > region.size:
        others = f", of which {taken} are in X already" if taken else ""
        raise InputError(
            f"{n} runs were asked for, but the region has only {region.size} points{others}; ask "
            "for fewer runs, or give more points"
        )
    return n + taken < region.size
