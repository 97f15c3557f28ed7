"""The values that the runs of a Latin hypercube share out on a `Mixed` region, and their start."""

import math

import numpy as np

from emulant._typing import Array
from emulant.design._latin.levels import make_levels
from emulant.regions import Box, Categorical, Mixed
from emulant.regions.inputs import Stepped

# Multiples of this, modulo 1, spread evenly however many of them are taken.
_GOLDEN = (5**0.5 - 1) / 2


def _least_used(own: Stepped, n: int, taken: Array, rng: np.random.Generator) -> Array:
    """Return the n levels that bring the runs at each closest to that level's share of them all."""
    places = np.arange(float(own.count))
    weights = own.weights
    used = np.bincount(own._place(taken).astype(np.intp), minlength=len(places))
    # The levels that get one run more are random labels, or numbers that are spread over the range.
    is_ordered = not isinstance(own, Categorical)
    ties = (rng.random() + _GOLDEN * places) % 1 if is_ordered else rng.random(len(places))
    room = (np.ceil(weights * (n + len(taken))).astype(np.intp) + 1 - used).clip(0)
    owners = np.repeat(np.arange(len(places)), room)
    turns = np.arange(len(owners)) - (np.cumsum(room) - room)[owners] + used[owners]
    first = np.argsort((turns + ties[owners]) / weights[owners], kind="stable")[:n]
    return own._value(places[np.sort(owners[first])])


def mixed_levels(n: int, region: Mixed, kind: str, fixed: Array, rng: np.random.Generator) -> Array:
    """Return each input's n values in increasing order. `kind` is as in `make_levels`."""
    shares = np.mean(region._cells(fixed), axis=0)
    # An old run beyond a real input's range takes none of its cells.
    shares = np.where(region._is_stepped, shares, region.box._to_unit(fixed))
    values = region._at(make_levels(n, Box([(0, 1)] * region.d), kind, shares, rng).values)
    for k, own in enumerate(region.inputs):
        if isinstance(own, Stepped) and (own.count <= n + len(fixed) or region._is_categorical[k]):
            values[:, k] = _least_used(own, n, fixed[:, k], rng)
    return values


def distinct_order(values: Array, rng: np.random.Generator) -> Array | None:
    """Return columns in an order that repeats no row, if each has its values equally often.

    Each input cycles through its levels, and skips one whenever it and the inputs before it would
    otherwise come round to where they began. Every start of that sequence is balanced.
    """
    turns = np.arange(len(values))
    X = np.empty(values.shape)
    period = 1  # of the inputs so far
    for k, column in enumerate(values.T):
        levels, counts = np.unique(column, return_counts=True)
        if np.ptp(counts) > 1:
            return None
        # Past the number of runs, a longer period changes nothing.
        lap = min(math.lcm(period, len(levels)), len(turns))
        period *= len(levels)
        place_in_period = turns % min(period, len(turns))
        places = (place_in_period + place_in_period // lap) % len(levels)
        most_used_first = np.argsort(-np.bincount(places), kind="stable")
        labels = np.empty(len(levels))
        labels[most_used_first] = levels[np.lexsort([rng.random(len(levels)), -counts])]
        X[:, k] = labels[places]
    return X if period >= len(values) else None
