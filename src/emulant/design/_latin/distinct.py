"""Parting the runs of a Latin hypercube that coincide, as they may on a coarse grid."""

import numpy as np

from emulant._typing import Array
from emulant.design._engine.options import SearchOptions
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.existing import repeats
from emulant.design._shared.spreading import snap_distinct
from emulant.regions import Region


def make_distinct(X: Array, fixed: Array, region: Region, options: SearchOptions) -> Array:
    """On a coarse grid, part runs that repeat: by swaps, which keep the balance, or by moves."""
    if not region.is_discrete:
        return X
    rng, X, count = options.generator(2), X.copy(), repeats(X, fixed).sum()
    for _ in range(300_000 // (len(X) + len(fixed) + 100)):
        if count == 0:
            return X
        trial, k = X.copy(), rng.integers(region.d)
        rows = np.array([rng.choice(np.flatnonzero(repeats(X, fixed))), rng.integers(len(X))])
        trial[rows, k] = X[rows[::-1], k]
        if (found := repeats(trial, fixed).sum()) <= count:
            X, count = rng.permutation(trial), found
    return snap_distinct(X, fixed, make_pool(region, len(X)), region, rng)
