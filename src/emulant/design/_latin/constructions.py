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
from emulant.design._engine.options import draw_seed
from emulant.design._latin.levels import ranks_of

# Periodic designs (Husslage et al. 2011) can beat annealing in a few inputs. Their search lists
# pairs, so past a few hundred runs lattices take over, whose search is linear in n.
_MOST_PERIODIC_RUNS = 300
_MOST_PERIODIC_INPUTS = 5
# A lattice is spaced on the torus, which wastes the room at the faces unless it has many runs.
_LEAST_LATTICE_RUNS = 150
_LEAST_LATTICE_RUNS_PER_INPUT = 12


@dataclass(frozen=True)
class Construction:
    """A Latin hypercube that was built by rule."""

    ranks: Array
    separation: float  # a lower bound on the least squared, or city-block, distance
    closest_pairs: int  # how many pairs are at that bound


def is_periodic(n: int, d: int) -> bool:
    """Return whether designs of this size are built as periodic ones, rather than as lattices."""
    return n <= _MOST_PERIODIC_RUNS and d <= _MOST_PERIODIC_INPUTS


def has_construction(n: int, d: int) -> bool:
    """Return whether a construction is worth trying."""
    suits_lattice = n >= max(_LEAST_LATTICE_RUNS, _LEAST_LATTICE_RUNS_PER_INPUT * d)
    return n > 4 and (is_periodic(n, d) or suits_lattice)


def ascent_work(n: int, d: int) -> float:
    """Return about what one ascent of `best_construction` costs, in pairs visited by annealing."""
    return 9000.0 * n * d if is_periodic(n, d) else 50.0 * n * d + 3e4


def _best_ascent(
    ascend: Callable[[], tuple[float, Any]], count: Callable[[float], int] | None, ascents: int
) -> tuple[Any, float, int]:
    """Return what the best ascent found, its separation, and its `count` of closest pairs."""
    best = None
    largest = -math.inf
    fewest = 0
    for _ in range(ascents):
        reached, found = ascend()
        if reached < largest:
            continue
        closest_pairs = count(reached) if count else 0
        if reached > largest or closest_pairs < fewest:
            best = found
            largest = reached
            fewest = closest_pairs
    return best, largest, fewest


def _best_periodic(
    n: int, d: int, squared: bool, ascents: int, rng: np.random.Generator, breaks_ties: bool
) -> Construction:
    search = PeriodicSearch(n, d, squared, draw_seed(rng))
    count = search.closest_pairs if breaks_ties else None
    ranks, reached, closest_pairs = _best_ascent(search.ascend, count, ascents)
    # As built, the first input is always in order.
    ranks = rng.permutation(rng.permutation(ranks), axis=1)
    return Construction(ranks, reached, closest_pairs)


def _best_lattice(
    n: int, d: int, squared: bool, ascents: int, rng: np.random.Generator, breaks_ties: bool
) -> Construction:
    # How well each two inputs must be spread. With more inputs, less can be asked of every pair.
    flatness = min(0.5 / d, 0.1)
    search = LatticeSearch(n, d, squared, flatness, draw_seed(rng))
    order = rng.permutation(n)
    shifts = rng.integers(n, size=d)
    count = functools.partial(search.closest_pairs, shifts=shifts) if breaks_ties else None
    generators, reached, closest_pairs = _best_ascent(search.ascend, count, ascents)
    ranks = (order[:, None] * generators + shifts) % n
    return Construction(ranks.astype(float), reached, closest_pairs)


def best_construction(
    n: int, d: int, squared: bool, ascents: int, rng: np.random.Generator, breaks_ties: bool
) -> Construction:
    """Return the best separated construction that some ascents from random rules find.

    Distances are `squared` Euclidean ones, or else city-block. With `breaks_ties`, the better of
    two equally separated constructions has fewer closest pairs.
    """
    build = _best_periodic if is_periodic(n, d) else _best_lattice
    return build(n, d, squared, ascents, rng, breaks_ties)


def sobol_ranks(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return the ranks of scrambled Sobol points, which keep their low discrepancy."""
    from scipy.stats import qmc

    points = qmc.Sobol(d, rng=rng).random_base2(math.ceil(math.log2(n)))
    return ranks_of(points[:n])
