"""Where to run: at first, and on the boundary. All are scores."""

import math

import numpy as np

from emulant._typing import Array, Indices
from emulant.design import latin_hypercube
from emulant.regions import Box

# The first runs reach this many stds along each input, which is where rare failures lie. In many
# inputs they reach less far, to keep near the second figure from the origin, down to the third.
_FIRST_REACH = 4.5
_FIRST_RADIUS = 5.5
_LEAST_REACH = 2.0
# Later runs fill the first design's gaps, so it gets this share of a whole design's search.
_FIRST_EFFORT = 0.1
# Runs are chosen among this many points, whose whole covariance matrix is needed.
CANDIDATES = 256


def first_runs(count: int, d: int, rng: np.random.Generator) -> Array:
    """Return the median of the inputs, and a Latin hypercube about it."""
    # The mean square of a uniform variable is a third of the square of its reach.
    reach = np.clip(_FIRST_RADIUS * math.sqrt(3 / d), _LEAST_REACH, _FIRST_REACH)
    center = np.zeros((1, d))
    box = Box([(-reach, reach)] * d)
    others = latin_hypercube(count - 1, box, rng=rng, existing=center, effort=_FIRST_EFFORT)
    return np.vstack([center, others])


def priority_sample(
    log_masses: Array, count: int, rng: np.random.Generator
) -> tuple[Indices, Array]:
    """Return distinct rows, and weights by which they stand for all (Duffield et al. 2007)."""
    priorities = log_masses + rng.exponential(size=len(log_masses))
    order = np.argsort(-priorities, kind="stable")
    rows = order[:count]
    threshold = priorities[order[count]] if count < len(order) else -np.inf
    log_weights = np.maximum(log_masses[rows], threshold)
    return rows, np.exp(log_weights - log_weights.max())


def most_telling(covariance: Array, doubts: Array, merits: Array, count: int) -> list[int]:
    """Return the points whose runs would settle the most doubt, chosen one after another.

    The doubt at a point shrinks in proportion to its std. Each run's gain counts by its merit.
    """
    stds = np.sqrt(covariance.diagonal())
    left = covariance / np.outer(stds, stds)
    chosen: list[int] = []
    for _ in range(min(count, len(doubts))):
        variances = np.maximum(left.diagonal(), np.finfo(float).eps)
        after = np.maximum(variances - left**2 / variances[:, None], 0.0)
        gains = merits * ((np.sqrt(variances) - np.sqrt(after)) @ doubts)
        gains[chosen] = -np.inf
        best = int(gains.argmax())
        chosen.append(best)
        left = left - np.outer(left[best], left[best]) / variances[best]
    return chosen
