"""Latin hypercubes under a kriging criterion."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._core.optimal.annealers import SwapAnnealer
from emulant._typing import Array
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.annealing import cool
from emulant.design._optimal.problem import DesignProblem, Workspace

_WORK = 2e10


@dataclass(frozen=True)
class CriterionAnnealing(Multistart):
    """Annealing by swaps of levels from a maximin start, at O(n^2) a move."""

    checkpoint_name = "CriterionSwaps"

    problem: DesignProblem
    start: Array
    effort: float
    move: float  # the flops of scoring one candidate

    def _identity(self) -> dict[str, object]:
        return {
            "brief": self.problem,
            "start": self.start,
            "effort": self.effort,
            "move": self.move,
        }

    def _moves(self) -> float:
        return min(150 * self.start.size, _WORK / (20 * self.move + 3e4)) * self.effort**0.5

    def plan(self) -> Plan:
        """Make two attempts, or more with more effort."""
        return self.plan_for(2 * max(self.effort**0.5, 1), threaded=True)

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Anneal once."""
        workspace = Workspace(self.problem)
        design = workspace.incremental(self.start)
        annealer = SwapAnnealer(
            design, workspace.n_fixed, workspace.n_total, int(rng.integers(2**63))
        )
        X = cool(workspace, annealer, design, math.ceil(self._moves()), stage)
        found = [
            (workspace.objective.exact(workspace.with_fixed(own)).value, own)
            for own in (X, self.start)
        ]
        value, X = min(found, key=lambda pair: pair[0])
        return LaneState((value,), X)
