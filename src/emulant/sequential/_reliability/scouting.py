"""Runs that look for regions of failure of which the model has no hint. All are scores.

A region that the runs have never come near is invisible to the model, however probable it is. So
scouts go out in untried directions: once before the search stops, and now and then while it is slow
to settle.
"""

import math

import numpy as np

from emulant._typing import Array
from emulant.design._shared.spreading import spread_out
from emulant.regions import Box

# Scouts are chosen among this many random directions.
_DIRECTIONS = 1024
# A far scout goes so far that it would cross a flat boundary in this share of all directions.
_SEEN_SHARE = 0.1


def _unit_rows(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def scouts(count: int, radius: float, taken: Array, rng: np.random.Generator) -> Array:
    """Return points at a distance from the origin, far from each other and from all runs."""
    sphere = radius * _unit_rows(rng.standard_normal((_DIRECTIONS + count, taken.shape[1])))
    return spread_out(sphere, taken, count, Box([(-radius, radius)] * taken.shape[1]))[0]


def far_scouts(count: int, distance: float, taken: Array, rng: np.random.Generator) -> Array:
    """Return up to `count` points that would reveal a flat boundary at this distance.

    A run at u is beyond the boundary with normal v if u'v exceeds the distance. Each point goes in
    the direction v along which the runs reach least far, until they reach that distance in every
    direction. In many inputs two directions are nearly always far apart, so a scout must go well
    beyond the distance to see more than a sliver of them.
    """
    from scipy.special import betaincinv

    d = taken.shape[1]
    # The squared cosine of the angle between two random directions has a beta distribution.
    cosine = math.sqrt(betaincinv(0.5, max(d - 1, 1) / 2, 1 - 2 * _SEEN_SHARE))
    directions = _unit_rows(rng.standard_normal((_DIRECTIONS, d)))
    reach = np.einsum("ik,jk->ij", directions, taken).max(axis=1)
    chosen: list[Array] = []
    while len(chosen) < count and reach.min() < distance:
        chosen.append(distance / cosine * directions[reach.argmin()])
        reach = np.maximum(reach, np.einsum("ik,k->i", directions, chosen[-1]))
    return np.reshape(chosen, (-1, d))
