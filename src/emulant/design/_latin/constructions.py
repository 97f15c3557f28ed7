"""Latin hypercubes that are built by rule. They start, and sometimes end, the annealing."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._core.spacefilling.lattice import LatticeSearch
from emulant._core.spacefilling.periodic import PeriodicSearch
from emulant._typing import Array
from emulant.design._latin.levels import ranks_of

_LARGEST_PERIODIC, _SMALLEST_LATTICE = 300, 150


def is_periodic(n: int, d: int) -> bool:
    """Return whether periodic designs of this size can beat annealing."""
    return n <= _LARGEST_PERIODIC and d <= 5


def has_construction(n: int, d: int) -> bool:
    """Return whether a construction is worth trying."""
    return n > 4 and (is_periodic(n, d) or n >= max(_SMALLEST_LATTICE, 12 * d))


def ascent_work(n: int, d: int) -> float:
    """Return about what one ascent of `best_structure` costs, in the units of annealing."""
    return 9000.0 * n * d if is_periodic(n, d) else 50.0 * n * d + 3e4


@dataclass(frozen=True)
class Construction:
    """A Latin hypercube that was built by rule."""

    ranks: Array
    separation: float  # a lower bound on the least squared, or city-block, distance
    closest_pairs: int  # how many pairs are at that bound


def _best_ascent(
    ascend: Callable[[], tuple[float, Any]], count: Callable[[float], int] | None, ascents: int
) -> tuple[Any, float, int]:
    """Return what the best ascent found, its separation, and its `count` of closest pairs."""
    best = (None, -math.inf, 0)
    for _ in range(ascents):
        separation, found = ascend()
        if separation < best[1]:
            continue
        closest_pairs = count(separation) if count else 0
        if separation > best[1] or closest_pairs < best[2]:
            best = (found, separation, closest_pairs)
    return best


def best_construction(
    n: int, d: int, squared: bool, ascents: int, rng: np.random.Generator, breaks_ties: bool
) -> Construction:
    """Return the best separated construction found: with `breaks_ties`, by the fewest pairs."""
    seed = int(rng.integers(2**63))
    if is_periodic(n, d):
        periodic = PeriodicSearch(n, d, squared, seed)
        ranks, separation, closest_pairs = _best_ascent(
            periodic.ascend, periodic.closest_pairs if breaks_ties else None, ascents
        )
        ranks = rng.permutation(rng.permutation(ranks), axis=1)
        return Construction(ranks, separation, closest_pairs)
    lattice = LatticeSearch(n, d, squared, min(0.5 / d, 0.1), seed)
    order = rng.permutation(n)
    shifts = rng.integers(n, size=d)
    count = functools.partial(lattice.closest_pairs, shifts=shifts)
    generators, separation, closest_pairs = _best_ascent(
        lattice.ascend, count if breaks_ties else None, ascents
    )
    ranks = (order[:, None] * generators + shifts) % n
    return Construction(ranks.astype(float), separation, closest_pairs)


def sobol_ranks(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return the ranks of scrambled Sobol points, which keep their low discrepancy."""
    from scipy.stats import qmc

    return ranks_of(qmc.Sobol(d, rng=rng).random_base2(math.ceil(math.log2(n)))[:n])
