"""The excursions of DETMAX (Mitchell 1974; Currin et al. 1991, Section 3.2)."""

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.exchange import batch_size, hike, is_better
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.spreading import random_start

# The most runs by which an excursion may leave the design's size (Mitchell 1974).
EXCURSION = 4


def _best_addition(task: Workspace, design: Exchange, slot: int, rng: np.random.Generator) -> Array:
    size = batch_size(task, design)
    points = task.brief.pool.draw(size if task.brief.pool.size <= size else 24, rng)
    best = points[design.scores(points, slot)[0].argmin()]
    if task.brief.pool.size <= size:
        return best
    count = max(size // task.brief.pool.near(best[None]).shape[1], 1)
    sites = design.sites[task.first :]
    return hike(task, design, slot, np.vstack([best, rng.permutation(sites)[:count]]))


def _excursion(
    task: Workspace, design: Exchange, grow: bool, failures: set[float], rng: np.random.Generator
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


def detmax(
    task: Workspace, X: Array, excursions: int, span: Stage, rng: np.random.Generator
) -> Array:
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
        elif is_better(design.cost, min(least, 1e300)):
            X, least, directions = design.sites[task.first :], design.cost, [True, False]
            best, lowest = (X, least) if least <= lowest else (best, lowest)
            failures.clear()
            if not task.has_drifted(design):
                continue
        elif not is_better(least, design.cost):
            continue
        design = task.tracked(X, EXCURSION)
    return best
