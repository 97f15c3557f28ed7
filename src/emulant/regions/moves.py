"""Moves from points of a region to others nearby, for local searches. Every result is feasible."""

import numpy as np

from emulant._typing import Array, Indices
from emulant.regions.assembly import inputs_in
from emulant.regions.base import Region
from emulant.regions.inputs import Stepped
from emulant.regions.kinds import Categorical


def _stepped_inputs(region: Region) -> dict[int, Stepped]:
    """Return the inputs that have several levels, by their numbers."""
    inputs = dict(enumerate(inputs_in(region.domain).values()))
    return {k: own for k, own in inputs.items() if isinstance(own, Stepped) and own.count > 1}


def level_steps(count: float, is_categorical: bool) -> Indices:
    """Return the changes of place that a move may make: to any label, or by 1, 2, 4, ... levels."""
    if is_categorical:
        return np.arange(1, int(count))
    powers = 2 ** np.arange(max((int(count) - 1).bit_length(), 1))
    return np.outer(powers, [-1, 1]).ravel()


def _stepped(own: Stepped, x: Array, steps: Indices) -> Array:
    places = own._place(x) + steps
    is_cyclic = isinstance(own, Categorical)
    return own._value(places % own.count if is_cyclic else places.clip(0, own.count - 1))


def level_moves(region: Region, X: Array, repairs: bool = True) -> Array:
    """Return, as (n, moves, d), the points that differ from each row of X in one input's level.

    With `repairs`, other inputs give way where a constraint needs it. A move that cannot be made
    gives the row itself.
    """
    moves = [np.empty((len(X), 0, region.d))]
    for k, own in _stepped_inputs(region).items():
        steps = level_steps(own.count, isinstance(own, Categorical))
        moves.append(np.repeat(X[:, None], len(steps), axis=1))
        moves[-1][:, :, k] = _stepped(own, X[:, [k]], steps)
    targets = np.concatenate(moves, axis=1)
    flat = targets.reshape(-1, region.d)
    if len(flat) and (is_outside := ~region._contains(flat)).any():
        starts = np.repeat(X, targets.shape[1], axis=0)[is_outside]
        to_unit = region.box._to_unit
        wanted = to_unit(flat[is_outside])
        flat[is_outside] = region._repair(to_unit(starts), wanted) if repairs else starts
    return flat.reshape(targets.shape)
