"""Quick designs that keep their runs apart, which start the searches."""

from typing import Any

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array, Mask
from emulant.criteria.geometric import min_distance
from emulant.design._shared.candidates import Pool
from emulant.errors import InputError
from emulant.regions import Box, Region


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


def spread_out(points: Array, fixed: Array, n: int, box: Box) -> tuple[Array, Array]:
    """Return n of the points, each the farthest from the runs so far, and those distances."""
    chosen, gaps = KDTree(box._to_unit(points)).farthest(box._to_unit(fixed), n)
    return points[chosen], gaps


def random_start(
    pool: Pool, fixed: Array, n: int, box: Box, rng: np.random.Generator, choice: int = 4
) -> Array:
    """Return n distinct points, well spread among `choice` times as many random ones."""
    m = choice * n + len(fixed)
    while True:
        X, gaps = spread_out(rng.permutation(pool.draw(m, rng)), fixed, n, box)
        if gaps[-1] > 0 or m >= pool.size:
            return X
        m *= 2


def onto(X: Array, fixed: Array, pool: Pool, region: Region, rng: np.random.Generator) -> Array:
    """Move runs to the nearest points of a discrete region, and elsewhere if those are taken."""
    X = region._snap(X)
    if (clash := repeats(X, fixed)).any():
        X[clash] = random_start(pool, np.vstack([fixed, X[~clash]]), clash.sum(), region.box, rng)
    return X


def separation(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return the least distance from a new run to another run, and how often it occurs."""
    from scipy.spatial.distance import cdist

    least, index = min_distance(U, None, metric, return_index=True)
    if len(fixed):
        gaps = cdist(U, fixed, metric)  # type: ignore[call-overload]
        closest = min(least, float(gaps.min()))
        tied = closest * (1 + 1e-6)
        index = index * (least <= tied) + int(np.sum(gaps <= tied))
        least = closest
    return max(least, 1e-12), index


def maximin_cost(U: Array, fixed: Array, metric: str) -> tuple[float, int]:
    """Return what orders designs by their separation, and then by their closest pairs."""
    least, index = separation(U, fixed, metric)
    return -float(f"{least:.6e}"), index
