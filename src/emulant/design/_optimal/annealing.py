"""Simulated annealing under a kriging criterion."""

import numpy as np

from emulant._core.optimal.annealers import Annealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.options import draw_seed
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.cooling import cooling

# A move scores a block of points and updates the factors, which is like scoring this many.
_CANDIDATES_PER_MOVE = 30


def cool(
    workspace: Workspace, annealer: Annealer, design: Exchange, moves: int, stage: Stage
) -> Array:
    """Run an annealer, factoring afresh whenever updates have drifted. Return the best design."""
    move_flops = _CANDIDATES_PER_MOVE * workspace.score_flops(design)
    for _ in cooling(annealer, moves, move_flops, stage):
        if workspace.has_drifted(design):
            design = workspace.incremental(design.sites[workspace.n_fixed :])
            annealer.follow(design)
    return annealer.best_design()


def anneal(
    workspace: Workspace, X: Array, moves: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Move one run at a time among the points of the pool, now and then uphill."""
    design = workspace.incremental(X)
    pool = workspace.problem.pool
    annealer = pool.annealer(design, workspace.n_fixed, workspace.n_total, draw_seed(rng))
    return cool(workspace, annealer, design, moves, stage)
