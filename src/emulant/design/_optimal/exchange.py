"""Searches that swap runs for points of a pool, at O(n^2) a trial."""

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace

_BATCH_FLOPS = 2e7


def batch_size(workspace: Workspace, design: Exchange) -> int:
    return int(np.clip(_BATCH_FLOPS / workspace.score_flops(design), 48, 2048))


def is_better(cost: float, than: float) -> bool:
    return bool(cost < than - 1e-9 * abs(than) - 1e-15)


def _forbid_crowding(workspace: Workspace, sites: Array, points: Array, costs: Array) -> None:
    """Give no chance to points that would pile up, unless they all would."""
    from scipy.spatial.distance import cdist

    box = workspace.region.box
    crowded = (
        cdist(box._to_unit(points), box._to_unit(sites)).min(axis=1)
        < workspace.problem.least_spacing
    )
    if (costs[~crowded] < np.inf).any():
        costs[crowded] = np.inf


def exchange(
    workspace: Workspace, X: Array, passes: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Replace each run in turn by the best of its neighbours and of some random points."""
    design = workspace.incremental(X)
    size, X = batch_size(workspace, design), X.copy()
    for _ in range(passes):
        before = X.copy()
        for i in rng.permutation(workspace.n):
            if stage.expired():
                return X
            trial = [X[[i]], workspace.problem.pool.draw(size, rng)]
            if workspace.problem.pool.size > size:
                trial.append(workspace.problem.pool.near(X[[i]])[0])
            points = np.vstack(trial)
            design.place(workspace.n_fixed + i, None)
            costs = design.scores(points, workspace.n_fixed + i)[0]
            if workspace.n_fixed:
                _forbid_crowding(workspace, design.sites, points, costs)
            if costs[0] == np.inf or is_better(costs.min(), costs[0]):
                X[i] = points[costs.argmin()]
            design.place(workspace.n_fixed + i, X[i])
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
    costs = design.scores(hikers, slot)[0]
    best, least = hikers[costs.argmin()], costs.min()
    while len(hikers) and allowance > 0:
        steps = workspace.problem.pool.near(hikers)
        allowance -= steps.shape[0] * steps.shape[1] + 500
        found = design.scores(steps.reshape(-1, steps.shape[2]), slot)[0].reshape(len(hikers), -1)
        moved = np.flatnonzero(found.min(axis=1) + 1e-9 * np.abs(found.min(axis=1)) < costs)
        # Hikers that meet go on as one, and so do those on mirror images of one path.
        costs, first = np.unique(found.min(axis=1)[moved], return_index=True)
        hikers = steps[moved[first], found.argmin(axis=1)[moved[first]]]
        if len(costs) and costs[0] < least:
            best, least = hikers[0], costs[0]
    return best
