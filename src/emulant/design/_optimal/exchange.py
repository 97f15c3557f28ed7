"""Searches that swap runs for points of a pool, at O(n^2) a trial."""

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace

_BATCH_FLOPS = 2e7


def batch_size(task: Workspace, design: Exchange) -> int:
    return int(np.clip(_BATCH_FLOPS / task.score_flops(design), 48, 2048))


def is_better(cost: float, than: float) -> bool:
    return bool(cost < than - 1e-9 * abs(than) - 1e-15)


def _forbid_crowding(task: Workspace, sites: Array, points: Array, costs: Array) -> None:
    """Give no chance to points that would pile up, unless they all would."""
    from scipy.spatial.distance import cdist

    box = task.region.box
    crowded = cdist(box._to_unit(points), box._to_unit(sites)).min(axis=1) < task.brief.separation
    if (costs[~crowded] < np.inf).any():
        costs[crowded] = np.inf


def exchange(
    task: Workspace, X: Array, passes: int, span: Stage, rng: np.random.Generator
) -> Array:
    """Replace each run in turn by the best of its neighbours and of some random points."""
    design = task.tracked(X)
    size, X = batch_size(task, design), X.copy()
    for _ in range(passes):
        before = X.copy()
        for i in rng.permutation(task.n):
            if span.expired():
                return X
            trial = [X[[i]], task.brief.pool.draw(size, rng)]
            if task.brief.pool.size > size:
                trial.append(task.brief.pool.near(X[[i]])[0])
            points = np.vstack(trial)
            design.place(task.first + i, None)
            costs = design.scores(points, task.first + i)[0]
            if task.first:
                _forbid_crowding(task, design.sites, points, costs)
            if costs[0] == np.inf or is_better(costs.min(), costs[0]):
                X[i] = points[costs.argmin()]
            design.place(task.first + i, X[i])
        if np.array_equal(X, before):
            break
        if task.has_drifted(design):
            design = task.tracked(X)
    return X


def hike(
    task: Workspace, design: Exchange, slot: int, hikers: Array, allowance: float = np.inf
) -> Array:
    """Return the best point for an empty slot that hikers reach by steps downhill.

    This is the search of Currin et al. (1991), Section 3.2. It never lists the pool, and stops
    once it has scored `allowance` points.
    """
    costs = design.scores(hikers, slot)[0]
    best, least = hikers[costs.argmin()], costs.min()
    while len(hikers) and allowance > 0:
        steps = task.brief.pool.near(hikers)
        allowance -= steps.shape[0] * steps.shape[1] + 500
        found = design.scores(steps.reshape(-1, steps.shape[2]), slot)[0].reshape(len(hikers), -1)
        moved = np.flatnonzero(found.min(axis=1) + 1e-9 * np.abs(found.min(axis=1)) < costs)
        # Hikers that meet go on as one, and so do those on mirror images of one path.
        costs, first = np.unique(found.min(axis=1)[moved], return_index=True)
        hikers = steps[moved[first], found.argmin(axis=1)[moved[first]]]
        if len(costs) and costs[0] < least:
            best, least = hikers[0], costs[0]
    return best
