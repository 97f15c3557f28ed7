"""Latin hypercubes under a kriging criterion."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._core.optimal.annealers import SwapAnnealer
from emulant._typing import Array
from emulant.design._engine.options import draw_seed
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.annealing import cool
from emulant.design._optimal.problem import DesignProblem, Workspace

# At effort 1 an attempt makes this many moves for each coordinate, or as many as so many flops pay.
_MOVES_PER_COORDINATE = 150
_ATTEMPT_FLOPS = 2e10


@dataclass(frozen=True)
class CriterionAnnealing(Multistart):
    """Annealing by swaps of levels from a maximin start, at O(n^2) a move."""

    checkpoint_name = "CriterionSwaps"

    problem: DesignProblem
    start: Array
    effort: float
    candidate_flops: float  # of scoring one candidate

    def _identity(self) -> dict[str, Any]:
        return {
            "brief": self.problem,
            "start": self.start,
            "effort": self.effort,
            "move": self.candidate_flops,
        }

    def _moves(self) -> int:
        # A swap takes two runs out and puts them back, which is like scoring 20 candidates.
        swap_flops = 20 * self.candidate_flops + 3e4
        usual = min(_MOVES_PER_COORDINATE * self.start.size, _ATTEMPT_FLOPS / swap_flops)
        return math.ceil(usual * self.effort**0.5)

    def plan(self) -> Plan:
        """Return two attempts. More effort is shared between their number and their length."""
        return self.plan_for(2 * max(self.effort**0.5, 1), threaded=True)

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Anneal once. Keep the start if, by the exact criterion, that brought nothing."""
        workspace = Workspace(self.problem)
        design = workspace.incremental(self.start)
        annealer = SwapAnnealer(design, workspace.n_fixed, workspace.n_total, draw_seed(rng))
        annealed = cool(workspace, annealer, design, self._moves(), stage)
        states = [
            LaneState((workspace.objective.exact(workspace.with_fixed(X)).value,), X)
            for X in (annealed, self.start)
        ]
        return min(states, key=lambda state: state.cost)
