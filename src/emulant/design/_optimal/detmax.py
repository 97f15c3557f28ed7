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


def _best_addition(
    workspace: Workspace, design: Exchange, slot: int, rng: np.random.Generator
) -> Array:
    size = batch_size(workspace, design)
    points = workspace.problem.pool.draw(size if workspace.problem.pool.size <= size else 24, rng)
    best = points[design.scores(points, slot)[0].argmin()]
    if workspace.problem.pool.size <= size:
        return best
    count = max(size // workspace.problem.pool.near(best[None]).shape[1], 1)
    sites = design.sites[workspace.n_fixed :]
    return hike(workspace, design, slot, np.vstack([best, rng.permutation(sites)[:count]]))


def _excursion(
    workspace: Workspace,
    design: Exchange,
    grow: bool,
    failures: set[float],
    rng: np.random.Generator,
) -> bool:
    """Add and delete runs until there are n again. Return False if it strayed too far.

    It turns back toward n runs, except at a design from which that has failed before.
    """
    free = min(workspace.problem.pool.size - workspace.n_total, EXCURSION)
    while True:
        slots, excess = design.slots, len(design.slots) - workspace.n_total
        if grow and excess < free:
            slot = int(np.setdiff1d(np.arange(workspace.n_total + EXCURSION), slots)[0])
            design.place(slot, _best_addition(workspace, design, slot, rng))
        elif not grow and -excess < min(workspace.n, EXCURSION):
            own = slots[workspace.n_fixed :]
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
    workspace: Workspace, X: Array, excursions: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Improve a design by the excursions of DETMAX (Mitchell 1974; Currin et al. 1991, 3.2).

    When they fail in both directions, a few runs of the best design are redrawn at random.
    """
    design, failures, directions = workspace.incremental(X, EXCURSION), set[float](), [True, False]
    best = X
    least = lowest = design.cost
    for _ in range(excursions):
        if stage.expired():
            break
        if not directions:
            kept = rng.permutation(best)[rng.integers(1, 4) :]
            redrawn = random_start(
                workspace.problem.pool,
                workspace.with_fixed(kept),
                workspace.n - len(kept),
                workspace.region.box,
                rng,
            )
            X, least, directions = np.vstack([kept, redrawn]), np.inf, [True, False]
            design = workspace.incremental(X, EXCURSION)
        grow = directions[rng.integers(len(directions))]
        if not _excursion(workspace, design, grow, failures, rng):
            directions.remove(grow)
        elif is_better(design.cost, min(least, 1e300)):
            X, least, directions = design.sites[workspace.n_fixed :], design.cost, [True, False]
            best, lowest = (X, least) if least <= lowest else (best, lowest)
            failures.clear()
            if not workspace.has_drifted(design):
                continue
        elif not is_better(least, design.cost):
            continue
        design = workspace.incremental(X, EXCURSION)
    return best
