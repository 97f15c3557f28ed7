"""Swapping runs for points of a pool, at O(n^2) a trial."""

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace

# The flops of the candidates that are scored at once: enough to hide the cost of the call.
BATCH_FLOPS = 2e7
_SMALLEST_BATCH = 48
_LARGEST_BATCH = 2048
# A gain under this share of the cost is rounding. Taking it could go round in circles.
_LEAST_GAIN = 1e-9
# A round of hiking costs as much in Python as scoring this many points.
_ROUND_OVERHEAD = 500


def batch_size(workspace: Workspace, design: Exchange) -> int:
    """Return how many candidates to score at once."""
    affordable = BATCH_FLOPS / workspace.score_flops(design)
    return int(np.clip(affordable, _SMALLEST_BATCH, _LARGEST_BATCH))


def is_better(cost: float, than: float) -> bool:
    """Return whether one cost is lower than another by more than rounding."""
    return bool(cost < than - _LEAST_GAIN * abs(than) - 1e-15)


def _forbid_crowding(workspace: Workspace, runs: Array, points: Array, costs: Array) -> None:
    """Give no chance to points that would pile up, unless they all would."""
    from scipy.spatial.distance import cdist

    embedded = workspace.region._embedded
    gaps = cdist(embedded(points), embedded(runs)).min(axis=1)
    crowded = gaps < workspace.problem.least_spacing
    if (costs[~crowded] < np.inf).any():
        costs[crowded] = np.inf


def exchange(
    workspace: Workspace, X: Array, passes: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Replace each run in turn by the best of its neighbours and of some random points."""
    pool = workspace.problem.pool
    design = workspace.incremental(X)
    size = batch_size(workspace, design)
    X = X.copy()
    for _ in range(passes):
        before = X.copy()
        for i in rng.permutation(workspace.n):
            if stage.expired():
                return X
            # The run itself comes first, so that costs[0] is the cost of leaving it.
            points = np.vstack([X[[i]], pool.draw(size, rng)])
            if pool.size > size:
                points = np.vstack([points, pool.near(X[[i]])[0]])
            slot = workspace.n_fixed + i
            design.place(slot, None)
            costs = design.scores(points, slot)[0]
            if workspace.n_fixed:
                _forbid_crowding(workspace, design.sites, points, costs)
            if costs[0] == np.inf or is_better(costs.min(), costs[0]):
                X[i] = points[costs.argmin()]
            design.place(slot, X[i])
        if np.array_equal(X, before):
            break
        if workspace.has_drifted(design):
            design = workspace.incremental(X)
    return X


def hike(
    workspace: Workspace, design: Exchange, slot: int, hikers: Array, allowance: float = np.inf
) -> Array:
    """Return the best point for an empty slot that hikers reach by steps downhill.

    This is the search of Currin et al. (1991), Section 3.2. It never lists the pool, and stops
    once it has scored `allowance` points.
    """
    costs, _ = design.scores(hikers, slot)
    best = hikers[costs.argmin()]
    least = costs.min()
    while len(hikers) and allowance > 0:
        neighbours = workspace.problem.pool.near(hikers)
        points = neighbours.reshape(-1, workspace.region.d)
        allowance -= len(points) + _ROUND_OVERHEAD
        found = design.scores(points, slot)[0].reshape(len(hikers), -1)
        lowest = found.min(axis=1)
        moving = np.flatnonzero(lowest + _LEAST_GAIN * np.abs(lowest) < costs)
        # Hikers that meet go on as one, and so do those on mirror images of one path.
        costs, distinct = np.unique(lowest[moving], return_index=True)
        moving = moving[distinct]
        hikers = neighbours[moving, found.argmin(axis=1)[moving]]
        if len(costs) and costs[0] < least:
            best = hikers[0]
            least = costs[0]
    return best
