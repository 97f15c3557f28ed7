"""Searches that swap runs for points of a pool, at O(n^2) a trial."""

from collections.abc import Iterator

import numpy as np

from emulant._core.optimal.annealers import Annealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.options import Span
from emulant.design._optimal.problem import Task
from emulant.design._shared.spreading import random_start

_BATCH_FLOPS = 2e7
# The most runs by which an excursion may leave the design's size (Mitchell 1974).
EXCURSION = 4


def _batch(task: Task, design: Exchange) -> int:
    return int(np.clip(_BATCH_FLOPS / task.score_flops(design), 48, 2048))


def _is_better(cost: float, than: float) -> bool:
    return bool(cost < than - 1e-9 * abs(than) - 1e-15)


def _forbid_crowding(task: Task, sites: Array, points: Array, costs: Array) -> None:
    """Give no chance to points that would pile up, unless they all would."""
    from scipy.spatial.distance import cdist

    box = task.region.box
    crowded = cdist(box._to_unit(points), box._to_unit(sites)).min(axis=1) < task.brief.separation
    if (costs[~crowded] < np.inf).any():
        costs[crowded] = np.inf


def exchange(task: Task, X: Array, passes: int, span: Span, rng: np.random.Generator) -> Array:
    """Replace each run in turn by the best of its neighbours and of some random points."""
    design = task.tracked(X)
    size, X = _batch(task, design), X.copy()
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
            if costs[0] == np.inf or _is_better(costs.min(), costs[0]):
                X[i] = points[costs.argmin()]
            design.place(task.first + i, X[i])
        if np.array_equal(X, before):
            break
        if task.has_drifted(design):
            design = task.tracked(X)
    return X


def hike(
    task: Task, design: Exchange, slot: int, hikers: Array, allowance: float = np.inf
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


def _best_addition(task: Task, design: Exchange, slot: int, rng: np.random.Generator) -> Array:
    size = _batch(task, design)
    points = task.brief.pool.draw(size if task.brief.pool.size <= size else 24, rng)
    best = points[design.scores(points, slot)[0].argmin()]
    if task.brief.pool.size <= size:
        return best
    count = max(size // task.brief.pool.near(best[None]).shape[1], 1)
    sites = design.sites[task.first :]
    return hike(task, design, slot, np.vstack([best, rng.permutation(sites)[:count]]))


def _excursion(
    task: Task, design: Exchange, grow: bool, failures: set[float], rng: np.random.Generator
) -> bool:
    """Add and delete runs until there are n again. Return False if it strayed too far.

    It turns back toward n runs, except at a design from which that has failed before.
    """
    free = min(task.brief.pool.size - task.total, EXCURSION)
    while True:
        slots, excess = design.slots, len(design.slots) - task.total
        if grow and excess < free:
            slot = int(np.setdiff1d(np.arange(task.total + EXCURSION), slots)[0])
            design.place(slot, _best_addition(task, design, slot, rng))
        elif not grow and -excess < min(task.n, EXCURSION):
            own = slots[task.first :]
            design.place(int(own[design.without_each(own).argmin()]), None)
        else:
            return False
        excess += 1 if grow else -1
        if excess == 0:
            return True
        key = float(f"{design.cost:.8e}")
        grow = (key in failures) == (excess > 0)
        failures.add(key)


def detmax(task: Task, X: Array, excursions: int, span: Span, rng: np.random.Generator) -> Array:
    """Improve a design by the excursions of DETMAX (Mitchell 1974; Currin et al. 1991, 3.2).

    When they fail in both directions, a few runs of the best design are redrawn at random.
    """
    design, failures, directions = task.tracked(X, EXCURSION), set[float](), [True, False]
    best = X
    least = lowest = design.cost
    for _ in range(excursions):
        if span.expired():
            break
        if not directions:
            kept = rng.permutation(best)[rng.integers(1, 4) :]
            redrawn = random_start(
                task.brief.pool, task.whole(kept), task.n - len(kept), task.region.box, rng
            )
            X, least, directions = np.vstack([kept, redrawn]), np.inf, [True, False]
            design = task.tracked(X, EXCURSION)
        grow = directions[rng.integers(len(directions))]
        if not _excursion(task, design, grow, failures, rng):
            directions.remove(grow)
        elif _is_better(design.cost, min(least, 1e300)):
            X, least, directions = design.sites[task.first :], design.cost, [True, False]
            best, lowest = (X, least) if least <= lowest else (best, lowest)
            failures.clear()
            if not task.has_drifted(design):
                continue
        elif not _is_better(least, design.cost):
            continue
        design = task.tracked(X, EXCURSION)
    return best


def cooling(annealer: Annealer, moves: int, flops: float, span: Span) -> Iterator[None]:
    """Anneal from many uphill moves to nearly none, pausing now and then."""
    at_once = int(max(min(moves / 40, 2e8 / flops), 1))
    for done in span.pace(-(-moves // at_once)):
        annealer.advance(at_once, 0.25 * 0.03**done)
        yield


def cool(task: Task, annealer: Annealer, design: Exchange, moves: int, span: Span) -> Array:
    """Anneal, factoring afresh whenever updates have drifted. Return the best design."""
    for _ in cooling(annealer, moves, 30 * task.score_flops(design), span):
        if task.has_drifted(design):
            design = task.tracked(design.sites[task.first :])
            annealer.follow(design)
    return annealer.best_design()


def anneal(task: Task, X: Array, moves: int, span: Span, rng: np.random.Generator) -> Array:
    """Move one run at a time, now and then uphill."""
    design = task.tracked(X)
    annealer = task.brief.pool.annealer(design, task.first, task.total, int(rng.integers(2**63)))
    return cool(task, annealer, design, moves, span)
