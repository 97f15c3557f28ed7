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


def random_moves(region: Region, X: Array, scale: Array | float, rng: np.random.Generator) -> Array:
    """Return a random point of the region near each row of X.

    `scale` is the standard deviation of each input's step in the unit cube, and broadcasts against
    X. It is also the chance that an input with levels moves to the next one, or to another label.
    """
    U = region.box._to_unit(X)
    target = np.where(region._is_categorical, U, U + scale * rng.normal(size=U.shape))
    is_forced = rng.random(U.shape) < scale
    points = region.box._from_unit(target)
    for k, own in _stepped_inputs(region).items():
        is_label = isinstance(own, Categorical)
        choices = level_steps(own.count, True) if is_label else np.array([-1, 1])
        stays = own._place(points[:, k]) == own._place(X[:, k])
        steps = rng.choice(choices, len(X)) * (stays & is_forced[:, k])
        points[:, k] = _stepped(own, points[:, k], steps)
    return region._repair(U, np.where(region._is_stepped, region.box._to_unit(points), target))
