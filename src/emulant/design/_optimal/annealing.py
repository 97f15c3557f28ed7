"""Simulated annealing under a kriging criterion."""

import numpy as np

from emulant._core.optimal.annealers import Annealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.cooling import cooling


def cool(
    workspace: Workspace, annealer: Annealer, design: Exchange, moves: int, stage: Stage
) -> Array:
    """Anneal, factoring afresh whenever updates have drifted. Return the best design."""
    for _ in cooling(annealer, moves, 30 * workspace.score_flops(design), stage):
        if workspace.has_drifted(design):
            design = workspace.incremental(design.sites[workspace.n_fixed :])
            annealer.follow(design)
    return annealer.best_design()


def anneal(
    workspace: Workspace, X: Array, moves: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Move one run at a time, now and then uphill."""
    design = workspace.incremental(X)
    annealer = workspace.problem.pool.annealer(
        design, workspace.n_fixed, workspace.n_total, int(rng.integers(2**63))
    )
    return cool(workspace, annealer, design, moves, stage)
