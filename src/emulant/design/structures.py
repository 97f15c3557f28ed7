"""Latin hypercubes that are built by rule. They start, and sometimes end, the annealing."""

import math

import numpy as np

from emulant._core.lattice import LatticeSearch
from emulant._core.periodic import PeriodicSearch
from emulant._typing import Array
from emulant.design.levels import ranks_of

_LARGEST_PERIODIC, _SMALLEST_LATTICE = 300, 150


def is_periodic(n: int, d: int) -> bool:
    """Return whether periodic designs of this size can beat annealing."""
    return n <= _LARGEST_PERIODIC and d <= 5


def has_structure(n: int, d: int) -> bool:
    """Return whether a construction is worth trying."""
    return n > 4 and (is_periodic(n, d) or n >= max(_SMALLEST_LATTICE, 12 * d))


def ascent_work(n: int, d: int) -> float:
    """Return about what one ascent of `best_structure` costs, in the units of annealing."""
    return 9000.0 * n * d if is_periodic(n, d) else 50.0 * n * d + 3e4


def best_structure(
    n: int, d: int, squared: bool, ascents: int, rng: np.random.Generator
) -> tuple[float, Array]:
    """Return a lower bound on the separation of the best construction found, and its ranks."""
    seed = int(rng.integers(2**63))
    if is_periodic(n, d):
        periodic = PeriodicSearch(n, d, squared, seed)
        bound, ranks = max((periodic.ascend() for _ in range(ascents)), key=lambda found: found[0])
        return bound, rng.permutation(rng.permutation(ranks), axis=1)
    lattice = LatticeSearch(n, d, squared, min(0.5 / d, 0.1), seed)
    bound, generators = max((lattice.ascend() for _ in range(ascents)), key=lambda found: found[0])
    return bound, (rng.permutation(n)[:, None] * generators + rng.integers(n, size=d)) % n * 1.0


def sobol_ranks(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return the ranks of scrambled Sobol points, which keep their low discrepancy."""
    from scipy.stats import qmc

    return ranks_of(qmc.Sobol(d, rng=rng).random_base2(math.ceil(math.log2(n)))[:n])
