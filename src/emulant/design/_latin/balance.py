"""The tables of counts that a Latin hypercube on a `Mixed` region keeps even.

A *coarse* input has so few levels that runs share them, and any other is *fine*. Two coarse inputs
have a table of their pairs of levels. A coarse and a fine one have a table of levels against
strata of the fine one, as many as a level has runs. If no cell of that holds two runs, the runs of
each level are a Latin hypercube of their own (Qian 2012).
"""

import itertools
from dataclasses import dataclass

import numpy as np

from emulant import _memory
from emulant._typing import Array, Indices, Mask
from emulant.regions import Mixed

# An ordered input with more levels than this is fine: a table of its pairs would be mostly empty.
_MOST_ORDERED_LEVELS = 32
# The ranks of the tables. Pairs of levels come first.
PAIRS = 0
STRATA = 1


@dataclass(frozen=True)
class Tables:
    """Tables in the form that `BalancedChain` takes, and the least imbalance of each rank."""

    cells: Indices
    owners: Indices
    ranks: Indices
    least: tuple[int, int]


def coarse_inputs(region: Mixed, n_total: int) -> Mask:
    """Return which inputs have levels that runs share, and more than one of them."""
    counts = np.array([float(own.count) for own in region.inputs])
    is_few = region._is_categorical | (counts <= _MOST_ORDERED_LEVELS)
    return (counts > 1) & (counts < n_total) & is_few


def _least_imbalance(n: int, cells: int) -> int:
    """Return the pairs of runs that share a cell when the counts are as equal as they can be."""
    each, spare = divmod(n, cells)
    return cells * each * (each - 1) // 2 + spare * each


def make_tables(region: Mixed, X: Array) -> Tables:
    """Return the tables of a whole design, old runs and new."""
    n = len(X)
    is_coarse = coarse_inputs(region, n)
    coarse = np.flatnonzero(is_coarse).tolist()
    fine = [k for k, own in enumerate(region.inputs) if own.count > 1 and not is_coarse[k]]
    fine = [k for k in fine if not region._is_categorical[k]]
    pairs = [*itertools.combinations(coarse, 2), *itertools.product(coarse, fine)]
    levels = {k: np.unique(X[:, k], return_inverse=True)[1] for k in coarse}
    runs_below = {k: np.searchsorted(np.sort(X[:, k]), X[:, k]) for k in fine}
    most_levels = max((int(own.max()) + 1 for own in levels.values()), default=0)
    _memory.require(
        len(pairs) * (6.0 * n + 2.0 * most_levels**2),
        f"Balancing {n} runs over {len(pairs)} pairs of inputs",
        "Use sobol.",
    )
    cells = np.empty((n, len(pairs), 2), dtype=np.intp)
    ranks = np.array([PAIRS if is_coarse[k] else STRATA for _, k in pairs], dtype=np.intp)
    least = [0, 0]
    start = 0
    for table, (j, k) in enumerate(pairs):
        rows = int(levels[j].max()) + 1
        classes = levels[k] if is_coarse[k] else runs_below[k] * -(-n // rows) // n
        columns = int(classes.max()) + 1
        cells[:, table, 0] = start + levels[j] * columns
        cells[:, table, 1] = classes
        start += rows * columns
        least[ranks[table]] += _least_imbalance(n, rows * columns)
    owners = np.array(pairs, dtype=np.intp).ravel()
    return Tables(cells.reshape(n, -1), owners, ranks, (least[PAIRS], least[STRATA]))
