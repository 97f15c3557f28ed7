"""Optimising all the new runs together, from several starts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.annealing import anneal
from emulant.design._optimal.detmax import detmax
from emulant.design._optimal.exchange import BATCH_FLOPS, exchange
from emulant.design._optimal.local import local_start
from emulant.design._optimal.polish import polish
from emulant.design._optimal.problem import DesignProblem, Workspace, warn_of_rounding
from emulant.design._shared.spreading import (
    random_start,
    shuffled_by_weight,
    snap_distinct,
    spread_out,
)
from emulant.regions.mixed import has_levels

METHODS = ("gradient", "exchange", "detmax", "anneal")
# What "auto" picks at middling sizes: "gradient", with the first attempt made from the end of a
# local search. That mostly finds a better optimum, though not under a very smooth correlation.
LOCAL_THEN_GRADIENT = "local, gradient"
# A round costs about as much as a step, so that attempt spends these shares of a descent's steps on
# the rounds, if they would otherwise be fewer, and on the descent after them.
_SHARE_OF_STEPS_AS_ROUNDS = 1 / 3
_SHARE_OF_STEPS_AFTER_LOCAL = 0.5
# The work of a search at effort 1.
_SEARCH_FLOPS = 3e10
# What a call from Python counts as, however little it computes.
_CALL_FLOPS = 2e6
# More attempts than this, at effort 1, seldom find anything new.
_MOST_ATTEMPTS = 32
# Exchanges stop when a pass changes nothing. The plan expects a few passes, and allows many.
_USUAL_PASSES = 6
_MOST_PASSES = 30
# In a Mixed region, exchanges and a descent take up to this many turns each.
_MOST_TURNS = 2
# The least that a pass scores for each run, and what a move of annealing counts as, in candidates.
_CANDIDATES_PER_EXCHANGE = 100
_CANDIDATES_PER_MOVE = 40
# Attempts get a thread each between these flops of an evaluation. Below, they would wait for the
# GIL; above, the threads are better shared within the linear algebra.
_LEAST_THREADED_FLOPS = 5e6
_MOST_THREADED_FLOPS = 2e9
# Under this many flops of an evaluation, annealing can afford enough moves to beat exchanges.
_MOST_ANNEALED_FLOPS = 1e7


@dataclass(frozen=True)
class JointSearch(Multistart):
    """Attempts by one of `METHODS`. Each ends with a descent, or exchanges if the region is finite.

    Effort is shared between the number of attempts and, by its square root, their length.
    """

    checkpoint_name = "Joint"

    problem: DesignProblem
    method: str
    effort: float
    evaluation_flops: float  # of the criterion and its gradient
    candidate_flops: float  # of scoring one candidate

    def _identity(self) -> dict[str, Any]:
        return {
            "brief": self.problem,
            "method": self.method,
            "effort": self.effort,
            "evaluation": self.evaluation_flops,
            "move": self.candidate_flops,
        }

    @property
    def _coordinates(self) -> int:
        return self.problem.n * self.problem.region.d

    @property
    def _descends(self) -> bool:
        return self.method == "gradient" or not self.problem.region.is_discrete

    def _descent_steps(self) -> int:
        """Return a few steps for each coordinate. One descent may overspend the search fivefold."""
        wanted = 30 + self.effort**0.5 * min(100 + 4 * self._coordinates, 1000)
        affordable = 5 * self.effort * _SEARCH_FLOPS / self.evaluation_flops
        return int(np.clip(affordable, 30, wanted))

    def _annealing_moves(self) -> int:
        wanted = 150.0 * self._coordinates
        affordable = _SEARCH_FLOPS / (_CANDIDATES_PER_MOVE * self.candidate_flops)
        return int(max(self.effort**0.5 * min(wanted, affordable), 4 * self.problem.n))

    def _exchange_passes(self) -> int:
        pass_flops = _CANDIDATES_PER_EXCHANGE * self.problem.n * self.candidate_flops
        return int(np.clip(self.effort * _SEARCH_FLOPS / pass_flops, 2, _MOST_PASSES))

    def _excursion_flops(self) -> float:
        """Return the flops of about three additions, each of which scores a batch."""
        candidates = min(self.problem.pool.size, max(1e7 / self.candidate_flops, 300))
        return 3 * (candidates * self.candidate_flops + _CALL_FLOPS)

    def _excursions(self) -> int:
        wanted = self.effort**0.5 * 60 * self.problem.n
        affordable = self.effort * _SEARCH_FLOPS / self._excursion_flops()
        return int(max(min(wanted, affordable), 2 * self.problem.n))

    def _attempt_flops(self) -> float:
        exchange_flops = max(BATCH_FLOPS, _CANDIDATES_PER_EXCHANGE * self.candidate_flops)
        pass_flops = self.problem.n * (exchange_flops + _CALL_FLOPS)
        flops = 0.0
        if self.method == "exchange":
            flops = _USUAL_PASSES * pass_flops
        elif self.method == "detmax":
            flops = self._excursions() * self._excursion_flops() + pass_flops
        elif self.method == "anneal":
            flops = _CANDIDATES_PER_MOVE * self._annealing_moves() * self.candidate_flops
            flops += pass_flops
        if self._descends:
            # A descent mostly converges well before its last step.
            steps = min(self._descent_steps(), 50 + 2 * self._coordinates)
            flops += steps * (self.evaluation_flops + _CALL_FLOPS)
        if has_levels(self.problem.region) and not self.problem.region.is_discrete:
            flops += _USUAL_PASSES * pass_flops
        return flops

    def plan(self) -> Plan:
        """Return as many attempts as the effort pays for."""
        affordable = self.effort * _SEARCH_FLOPS / self._attempt_flops()
        attempts = min(affordable, _MOST_ATTEMPTS * self.effort)
        frees_gil = self.method == "anneal" or self.evaluation_flops > _LEAST_THREADED_FLOPS
        threaded = frees_gil and self.evaluation_flops < _MOST_THREADED_FLOPS
        return self.plan_for(max(attempts, 2 if threaded else 1), threaded)

    def _start(self, workspace: Workspace, rng: np.random.Generator, is_first: bool) -> Array:
        """Spread runs over the region, or as often over where its weight lies."""
        region = workspace.region
        n = workspace.n
        is_gradient = self.method in ("gradient", LOCAL_THEN_GRADIENT)
        if is_gradient and not region.is_discrete and rng.random() < 0.5:
            sample = workspace.objective.measure.sample(max(1024, 16 * workspace.n_total))
            points = shuffled_by_weight(sample, rng)
            points = points[region._contains(points)]
            if len(points) >= 3 * n:
                return spread_out(points[: 3 * n], workspace.fixed, n, region)[0]
        # One start is very even, in case it is the only one. The others differ more.
        choice = 16 if is_first else 3
        return random_start(self.problem.pool, workspace.fixed, n, region, rng, choice)

    def _change_levels(
        self, workspace: Workspace, X: Array, steps: int, stage: Stage, rng: np.random.Generator
    ) -> Array:
        """Take turns at exchanges and descents, while the exchanges find better levels."""
        is_stepped = workspace.region._is_stepped
        for _ in range(_MOST_TURNS):
            moved = exchange(workspace, X, min(self._exchange_passes(), _USUAL_PASSES), stage, rng)
            if np.array_equal(moved[:, is_stepped], X[:, is_stepped]):
                break
            X = polish(workspace, moved, steps, stage)
        return X

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        workspace = Workspace(self.problem)
        steps = self._descent_steps()
        if self.method == LOCAL_THEN_GRADIENT and is_first:
            rounds = int(_SHARE_OF_STEPS_AS_ROUNDS * steps)
            X = local_start(workspace, min(self.effort, 1.0), rounds, stage, rng)
            steps = int(_SHARE_OF_STEPS_AFTER_LOCAL * steps)
        else:
            X = self._start(workspace, rng, is_first)
        if not workspace.is_sound(X):
            X = workspace.space_filling
        if self.method == "detmax":
            X = detmax(workspace, X, self._excursions(), stage, rng)
        elif self.method == "anneal":
            X = anneal(workspace, X, self._annealing_moves(), stage, rng)
        elif self.method == "exchange":
            X = exchange(workspace, X, self._exchange_passes(), stage, rng)
        if self._descends:
            if not workspace.is_sound(X):
                X = workspace.space_filling
            X = polish(workspace, X, steps, stage)
        if has_levels(workspace.region) and not workspace.region.is_discrete:
            X = self._change_levels(workspace, X, steps, stage, rng)
        if workspace.region.is_discrete and self.method != "exchange":
            X = snap_distinct(X, workspace.fixed, self.problem.pool, workspace.region, rng)
            X = exchange(workspace, X, self._exchange_passes(), stage, rng)
        found = workspace.objective.exact(workspace.with_fixed(X))
        cost = found.value if workspace.objective.is_sound(found) else math.inf
        return LaneState((cost,), X)


def choose_method(workspace: Workspace) -> str:
    """Return the method that does best on this kind of problem."""
    if workspace.region.is_discrete or has_levels(workspace.region):
        return "anneal" if workspace.evaluation_flops() < _MOST_ANNEALED_FLOPS else "exchange"
    objective = workspace.objective
    is_rough = not all(process.correlation.differentiable for process in objective.processes)
    return "anneal" if is_rough and not objective.is_variance else "gradient"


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
        workspace.evaluation_flops(),
        workspace.candidate_flops(),
    )
    X = run(search, options)
    found = workspace.objective.smooth(workspace.with_fixed(X))
    if not workspace.objective.is_sound(found):
        warn_of_rounding(workspace, "the design is space-filling instead")
        return workspace.space_filling
    # A design this close to being unsound is where the descent was turned back.
    if not workspace.objective.is_sound(found._replace(error=2 * found.error)):
        warn_of_rounding(workspace, "the search stopped there")
    return X
