"""Adding runs one at a time."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._engine.search import LaneState, Plan, Search, Stage
from emulant.design._optimal.problem import (
    POINTS_PER_RUN,
    DesignProblem,
    Workspace,
    warn_of_rounding,
)
from emulant.regions.extremes import with_boundary

# The fewest candidates that are worth a call to score.
BATCH = 48
# A run goes only where the variance is at least this share of its average. Without that, IMSE
# and MMSE put it beside an old run, to learn a derivative (Sacks et al. 1989, Section 7.3).
VARIANCE_GUARD = 0.5
# The work of a search at effort 1.
_SEARCH_FLOPS = 6e10
# A stage that runs in another process must first factor the design again, so there are few.
_MOST_STAGES = 50
# A finite region of up to this many points is searched whole.
_MOST_LISTED = 1 << 17


class PartialDesign:
    """The design so far, with the candidates for its next run and a sample of the region.

    A `local` one is judged on one part of the region at a time, and so needs more points of both.
    """

    def __init__(self, problem: DesignProblem, X: Array, local: bool) -> None:
        self.workspace = Workspace(problem)
        self.design = self.workspace.incremental(X, local=local)
        enough = POINTS_PER_RUN * problem.n_total
        if problem.region.size <= _MOST_LISTED:
            count = _MOST_LISTED
        else:
            count = max(16384 if local else 2048, enough)
        self.points = with_boundary(problem.region, count)
        self.sample = self.workspace.objective.measure.sample(max(4096, enough) if local else 128)

    def is_clear(self, points: Array) -> Mask:
        """Return which points are apart from the runs so far.

        Beside a noisy run the variance stays high, so distance must do the guarding there.
        """
        from scipy import spatial

        workspace = self.workspace
        is_noisy = any(process.noise[0] for process in workspace.objective.processes)
        if len(self.design.slots) == 0 or not is_noisy:
            return np.ones(len(points), dtype=bool)
        embedded = workspace.region._embedded
        tree = spatial.KDTree(embedded(self.design.sites))
        spacing = workspace.problem.least_spacing
        gaps, _ = tree.query(embedded(points), distance_upper_bound=spacing)
        return np.isinf(gaps)

    def variances(self, points: Array) -> Array:
        """Return the variance of the prediction at each point."""
        return self.design.scores(points, -1)[1]

    def affordable(self, flops: float) -> float:
        """Return how many candidates can be scored in so many flops."""
        return flops / self.workspace.score_flops(self.design)


@dataclass(frozen=True)
class StepwiseSearch(Search):
    """A search of one lane, in which each step adds the run that `choose` picks."""

    local = False  # as in PartialDesign

    problem: DesignProblem
    effort: float

    def _identity(self) -> dict[str, Any]:
        return {"brief": self.problem, "effort": self.effort}

    def plan(self) -> Plan:
        """Return one step for each run."""
        n = self.problem.n
        return Plan(lanes=1, steps=n, stages=min(n, _MOST_STAGES), elastic=False)

    @abstractmethod
    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        flops: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about so many flops.

        What it puts in `memory` is there at the next step, and is saved in the checkpoint.
        """

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Add this stage's runs."""
        if state is None:
            state = LaneState((0,), np.empty((0, self.problem.region.d)))
        runs = list(state.best)
        partial = state.cache or PartialDesign(self.problem, state.best, self.local)
        memory = {name: values.copy() for name, values in state.memory.items()}
        for done in stage.steps():
            # A search that is behind its time limit must still add every run, so it hurries.
            is_on_time = stage.elapsed() <= done
            flops = self.effort * _SEARCH_FLOPS / self.problem.n if is_on_time else 0.0
            slot = len(self.problem.fixed) + len(runs)
            runs.append(self.choose(partial, slot, memory, flops, rng))
            partial.design.place(slot, runs[-1])
        # A design that has been refocused is no longer what a fresh one would be, bit for bit.
        cache = None if self.local else partial
        return LaneState((-len(runs),), np.array(runs), memory, cache)


def add_stepwise(workspace: Workspace, search: StepwiseSearch, options: SearchOptions) -> Array:
    """Run the search, and replace the runs that came after the criterion lost its digits."""
    if not workspace.has_choice:
        return workspace.space_filling
    X = run(search, options)
    if workspace.is_sound(X):
        return X
    # Bisect for the most runs that leave the criterion sound.
    sound = 0
    unsound = workspace.n
    while unsound - sound > 1:
        middle = (sound + unsound) // 2
        if workspace.is_sound(X[:middle]):
            sound = middle
        else:
            unsound = middle
    missing = workspace.n - sound
    warn_of_rounding(workspace, f"the last {missing} are space-filling instead")
    kept = X[:sound]
    return np.vstack([kept, workspace.farthest_points(workspace.with_fixed(kept), missing)])
