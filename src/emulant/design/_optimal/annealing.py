"""Simulated annealing under a kriging criterion."""

import numpy as np

from emulant._core.optimal.annealers import Annealer
from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant.design._engine.search import Stage
from emulant.design._optimal.problem import Workspace
from emulant.design._shared.cooling import cooling


def cool(task: Workspace, annealer: Annealer, design: Exchange, moves: int, span: Stage) -> Array:
    """Anneal, factoring afresh whenever updates have drifted. Return the best design."""
    for _ in cooling(annealer, moves, 30 * task.score_flops(design), span):
        if task.has_drifted(design):
            design = task.tracked(design.sites[task.first :])
            annealer.follow(design)
    return annealer.best_design()


def anneal(task: Workspace, X: Array, moves: int, span: Stage, rng: np.random.Generator) -> Array:
    """Move one run at a time, now and then uphill."""
    design = task.tracked(X)
    annealer = task.brief.pool.annealer(design, task.first, task.total, int(rng.integers(2**63)))
    return cool(task, annealer, design, moves, span)
