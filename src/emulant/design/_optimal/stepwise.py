"""Adding runs one at a time."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Mask
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._engine.search import LaneState, Plan, Search, Stage
from emulant.design._optimal.problem import DesignProblem, Workspace, warn_of_rounding
from emulant.regions.extremes import with_boundary

_WORK = 6e10
BATCH = 48
# A run goes only where the variance is at least this share of its average. Without that, IMSE
# and MMSE put it beside an old run, to learn a derivative (Sacks et al. 1989, Section 7.3).
VARIANCE_GUARD = 0.5


class PartialDesign:
    """What a stepwise search builds once: its design so far, candidates and a sample."""

    def __init__(self, problem: DesignProblem, X: Array, local: bool) -> None:
        self.workspace = workspace = Workspace(problem)
        self.design = workspace.incremental(X, local=local)
        count = max(16384 if local else 2048, 8 * workspace.n_total)
        self.points = with_boundary(
            workspace.region, count if workspace.region.size > 1 << 17 else 1 << 17
        )
        self.sample = workspace.objective.measure.sample(
            max(4096, 8 * workspace.n_total) if local else 128
        )

    def is_clear(self, points: Array) -> Mask:
        """Return which points are apart from the runs so far.

        Beside a noisy run the variance stays high, so distance must do the guarding there.
        """
        from scipy.spatial import KDTree

        workspace, box = self.workspace, self.workspace.region.box
        if len(self.design.slots) == 0 or not any(
            p.noise[0] for p in workspace.objective.processes
        ):
            return np.ones(len(points), dtype=bool)
        reach, tree = workspace.problem.least_spacing, KDTree(box._to_unit(self.design.sites))
        return np.isinf(tree.query(box._to_unit(points), distance_upper_bound=reach)[0])

    def variances(self, points: Array) -> Array:
        """Return the variance of the prediction at each point."""
        return self.design.scores(points, -1)[1]


@dataclass(frozen=True)
class StepwiseSearch(Search):
    """Each step adds the run that `choose` picks."""

    problem: DesignProblem
    effort: float
    local = False

    def _identity(self) -> dict[str, object]:
        return {"brief": self.problem, "effort": self.effort}

    def plan(self) -> Plan:
        """Take a step a run."""
        return Plan(1, self.problem.n, min(self.problem.n, 50), elastic=False)

    @abstractmethod
    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Add this stage's runs."""
        runs = [] if state is None else list(state.best)
        X = np.reshape(runs, (-1, self.problem.region.d))
        partial = (state and state.cache) or PartialDesign(self.problem, X, self.local)
        memory = {} if state is None else {k: v.copy() for k, v in state.memory.items()}
        for done in stage.steps():
            slot, on_time = partial.workspace.n_fixed + len(runs), stage.elapsed() <= done
            work = self.effort * _WORK / self.problem.n if on_time else 0.0
            runs.append(self.choose(partial, slot, memory, work, rng))
            partial.design.place(slot, runs[-1])
        # A tracker that has been refocused is no longer what a fresh one would be, bit for bit.
        return LaneState((-len(runs),), np.array(runs), memory, None if self.local else partial)


def add_stepwise(workspace: Workspace, search: StepwiseSearch, options: SearchOptions) -> Array:
    """Run the search, and replace the runs that came after the criterion lost its digits."""
    if not workspace.has_choice:
        return workspace.space_filling
    X = run(search, options)
    if workspace.is_sound(X):
        return X
    good, bad = 0, workspace.n
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if workspace.is_sound(X[:middle]) else (good, middle)
    warn_of_rounding(workspace, f"the last {task.n - good} are space-filling instead")
    return np.vstack(
        [X[:good], workspace.farthest_points(workspace.with_fixed(X[:good]), workspace.n - good)]
    )
