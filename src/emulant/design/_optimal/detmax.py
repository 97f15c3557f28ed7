"""The excursions of DETMAX (Mitchell 1974; Currin et al. 1991, Section 3.2)."""

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.exchange import batch_size, hike, is_better
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.spreading import random_start

# The most runs by which an excursion may leave the design's size (Mitchell 1974).
_LONGEST_EXCURSION = 4
# In a pool too large to score whole, one hiker starts at the best of this many random points.
_RANDOM_STARTS = 24
# When excursions fail, up to this many runs are redrawn: few enough to keep most of the design.
_MOST_REDRAWN = 3
# Stands in for an infinite cost, from which nothing could be subtracted.
_HUGE = 1e300


def _best_addition(
    workspace: Workspace, design: Exchange, slot: int, rng: np.random.Generator
) -> Array:
    """Return the best point of a small pool, or the best that hikers find in a large one."""
    pool = workspace.problem.pool
    size = batch_size(workspace, design)
    is_small = pool.size <= size
    points = pool.draw(size if is_small else _RANDOM_STARTS, rng)
    costs, _ = design.scores(points, slot)
    best = points[costs.argmin()]
    if is_small:
        return best
    # More hikers start at runs: as many as a batch has room for the steps of.
    count = max(size // pool.near(best[None]).shape[1], 1)
    runs = rng.permutation(design.sites[workspace.n_fixed :])
    return hike(workspace, design, slot, np.vstack([best, runs[:count]]))


def _excursion(
    workspace: Workspace,
    design: Exchange,
    grow: bool,
    failures: set[float],
    rng: np.random.Generator,
) -> bool:
    """Add and delete runs until there are n again. Return False if it strayed too far.

    It turns back toward n runs, except at a design from which that has failed before. `failures`
    knows those designs by their costs.
    """
    most_added = min(workspace.problem.pool.size - workspace.n_total, _LONGEST_EXCURSION)
    most_deleted = min(workspace.n, _LONGEST_EXCURSION)
    all_slots = np.arange(workspace.n_total + _LONGEST_EXCURSION)
    while True:
        used = design.slots
        excess = len(used) - workspace.n_total
        if grow and excess < most_added:
            slot = int(np.setdiff1d(all_slots, used)[0])
            design.place(slot, _best_addition(workspace, design, slot, rng))
        elif not grow and -excess < most_deleted:
            movable = used[workspace.n_fixed :]
            design.place(int(movable[design.without_each(movable).argmin()]), None)
        else:
            return False
        excess += 1 if grow else -1
        if excess == 0:
            return True
        key = float(f"{design.cost:.8e}")
        turns_back = key not in failures
        grow = excess < 0 if turns_back else excess > 0
        failures.add(key)


def _redraw_some(workspace: Workspace, X: Array, rng: np.random.Generator) -> Array:
    """Return the design with a few of its runs replaced by well-spread random ones."""
    kept = rng.permutation(X)[rng.integers(1, _MOST_REDRAWN + 1) :]
    taken = workspace.with_fixed(kept)
    count = workspace.n - len(kept)
    redrawn = random_start(workspace.problem.pool, taken, count, workspace.region, rng)
    return np.vstack([kept, redrawn])


def detmax(
    workspace: Workspace, X: Array, excursions: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Return the best design that some excursions from X reach.

    When they fail in both directions, a few runs of the best design are redrawn at random.
    """
    design = workspace.incremental(X, _LONGEST_EXCURSION)
    cost = design.cost  # of X, from which excursions set out
    best = X
    best_cost = cost
    failures: set[float] = set()
    directions = [True, False]  # whether to grow first, of those that have not failed from X
    for _ in range(excursions):
        if stage.expired():
            break
        if not directions:
            X = _redraw_some(workspace, best, rng)
            design = workspace.incremental(X, _LONGEST_EXCURSION)
            cost = np.inf
            directions = [True, False]
        grow = directions[rng.integers(len(directions))]
        if not _excursion(workspace, design, grow, failures, rng):
            directions.remove(grow)
            must_rebuild = True
        elif is_better(design.cost, min(cost, _HUGE)):
            X = design.sites[workspace.n_fixed :]
            cost = design.cost
            directions = [True, False]
            failures.clear()
            if cost <= best_cost:
                best = X
                best_cost = cost
            must_rebuild = workspace.has_drifted(design)
        else:
            # It may go on from a design that is as good as X, but not from a worse one.
            must_rebuild = is_better(cost, design.cost)
        if must_rebuild:
            design = workspace.incremental(X, _LONGEST_EXCURSION)
    return best
