"""Optimising all the new runs together, from several starts."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.annealing import anneal
from emulant.design._optimal.detmax import detmax
from emulant.design._optimal.exchange import exchange
from emulant.design._optimal.polish import polish
from emulant.design._optimal.problem import DesignProblem, Workspace, warn_of_rounding
from emulant.design._shared.spreading import random_start, snap_distinct, spread_out

METHODS = ("gradient", "exchange", "detmax", "anneal")
# The work of a search at effort 1, and the least that a call from Python counts as, in flops.
_WORK, _CALL = 3e10, 2e6
_PASSES = 30


@dataclass(frozen=True)
class JointSearch(Multistart):
    """One of `METHODS`. Each ends with a descent if the region is continuous, or exchanges."""

    checkpoint_name = "Joint"

    problem: DesignProblem
    method: str
    effort: float
    evaluation: float  # the flops of the criterion and its gradient
    move: float  # and of scoring one candidate

    def _identity(self) -> dict[str, object]:
        return {
            "brief": self.problem,
            "method": self.method,
            "effort": self.effort,
            "evaluation": self.evaluation,
            "move": self.move,
        }

    def _steps(self) -> int:
        most = 30 + self.effort**0.5 * min(100 + 4 * self.problem.n * self.problem.region.d, 1000)
        return int(np.clip(5 * self.effort * _WORK / self.evaluation, 30, most))

    def _moves(self) -> int:
        wanted = 150.0 * self.problem.n * self.problem.region.d
        return int(
            max(self.effort**0.5 * min(wanted, _WORK / (40 * self.move)), 4 * self.problem.n)
        )

    def _passes(self) -> int:
        return int(np.clip(self.effort * _WORK / (100 * self.problem.n * self.move), 2, _PASSES))

    def _excursion(self) -> float:
        return 3 * (min(self.problem.pool.size, max(1e7 / self.move, 300)) * self.move + _CALL)

    def _excursions(self) -> int:
        affordable = min(
            self.effort**0.5 * 60 * self.problem.n, self.effort * _WORK / self._excursion()
        )
        return int(max(affordable, 2 * self.problem.n))

    def plan(self) -> Plan:
        """Make as many attempts as the effort pays for."""
        n, region = self.problem.n, self.problem.region
        sweep = n * (max(2e7, 100 * self.move) + _CALL)
        cost = {
            "gradient": 0.0,
            "exchange": 6 * sweep,
            "detmax": self._excursions() * self._excursion() + sweep,
            "anneal": 40 * self._moves() * self.move + sweep,
        }[self.method]
        if self.method == "gradient" or not region.is_discrete:
            cost += min(self._steps(), 50 + 2 * n * region.d) * (self.evaluation + _CALL)
        attempts = min(self.effort * _WORK / cost, 32 * self.effort)
        threaded = self.evaluation < 2e9 and (self.method == "anneal" or self.evaluation > 5e6)
        return self.plan_for(max(attempts, 2 if threaded else 1), threaded)

    def _start(self, workspace: Workspace, rng: np.random.Generator, is_first: bool) -> Array:
        """Spread runs over the region, or as often over where its weight lies."""
        measure, box = workspace.objective.measure, workspace.region.box
        if self.method == "gradient" and not workspace.region.is_discrete and rng.random() < 0.5:
            sample = measure.sample(max(1024, 16 * workspace.n_total))
            order = np.argsort(
                rng.exponential(size=len(sample.weights)) / (sample.weights + 1e-300)
            )
            points = sample.points[order][workspace.region._contains(sample.points[order])]
            if len(points) >= 3 * workspace.n:
                return spread_out(points[: 3 * workspace.n], workspace.fixed, workspace.n, box)[0]
        return random_start(
            workspace.problem.pool, workspace.fixed, workspace.n, box, rng, 16 if is_first else 3
        )

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        workspace = Workspace(self.problem)
        X = self._start(workspace, rng, is_first)
        if not workspace.is_sound(X):
            X = workspace.space_filling
        if self.method == "detmax":
            X = detmax(workspace, X, self._excursions(), stage, rng)
        elif self.method == "anneal":
            X = anneal(workspace, X, self._moves(), stage, rng)
        elif self.method == "exchange":
            X = exchange(workspace, X, self._passes(), stage, rng)
        if self.method == "gradient" or not workspace.region.is_discrete:
            X = polish(
                workspace,
                X if workspace.is_sound(X) else workspace.space_filling,
                self._steps(),
                stage,
            )
        if workspace.region.is_discrete and self.method != "exchange":
            X = snap_distinct(X, workspace.fixed, workspace.problem.pool, workspace.region, rng)
            X = exchange(workspace, X, self._passes(), stage, rng)
        found = workspace.objective.exact(workspace.with_fixed(X))
        return LaneState((found.value if workspace.objective.is_sound(found) else math.inf,), X)


def choose_method(workspace: Workspace) -> str:
    """Return the method that does best on this kind of problem."""
    if not workspace.region.is_discrete:
        rough = not all(
            process.correlation.differentiable for process in workspace.objective.processes
        )
        return "anneal" if rough and not workspace.objective.is_variance else "gradient"
    is_cheap = workspace.objective.flops(workspace.n_total) < 1e7
    return "anneal" if is_cheap else "exchange"


def optimize_jointly(workspace: Workspace, method: str, options: SearchOptions) -> Array:
    """Return the best new runs found, or space-filling ones if the criterion has no digits."""
    if not workspace.has_choice:
        return workspace.space_filling
    if not workspace.is_sound(workspace.space_filling):
        warn_of_rounding(workspace, "the design is space-filling instead")
        return workspace.space_filling
    search = JointSearch(
        workspace.problem,
        method,
        options.effort,
        workspace.objective.flops(workspace.n_total),
        workspace.candidate_flops(),
    )
    X = run(search, options)
    found = workspace.objective.smooth(workspace.with_fixed(X))
    if not workspace.objective.is_sound(found):
        warn_of_rounding(workspace, "the design is space-filling instead")
        return workspace.space_filling
    if not workspace.objective.is_sound(found._replace(error=2 * found.error)):
        warn_of_rounding(workspace, "the search stopped there")
    return X
