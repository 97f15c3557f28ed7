"""Parting the runs of a Latin hypercube that coincide, as they may on a coarse grid."""

import numpy as np

from emulant._typing import Array
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.existing import repeats
from emulant.design._shared.spreading import snap_distinct
from emulant.regions import Region

# Each trial sorts all the runs. This bounds the rows sorted, and a call counts as 100 of them.
_MOST_ROWS = 300_000


def make_distinct(X: Array, fixed: Array, region: Region, rng: np.random.Generator) -> Array:
    """Part repeated runs by swaps, which keep the levels balanced, or failing that by moves."""
    if not region.is_discrete:
        return X
    X = X.copy()
    n_repeats = repeats(X, fixed).sum()
    # With one input a swap only reorders the runs.
    trials = _MOST_ROWS // (len(X) + len(fixed) + 100) if region.d > 1 else 1
    for _ in range(trials):
        if n_repeats == 0:
            return X
        k = rng.integers(region.d)
        repeated = rng.choice(np.flatnonzero(repeats(X, fixed)))
        other = rng.integers(len(X))
        trial = X.copy()
        trial[[repeated, other], k] = X[[other, repeated], k]
        found = repeats(trial, fixed).sum()
        if found <= n_repeats:
            # Shuffling changes which of two equal runs counts as the repeat.
            X = rng.permutation(trial)
            n_repeats = found
    return snap_distinct(X, fixed, make_pool(region, len(X)), region, rng)
