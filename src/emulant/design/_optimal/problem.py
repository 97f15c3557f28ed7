"""What a search for an optimal design works on."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._lazy import cached_property
from emulant._typing import Array
from emulant._validation import warn
from emulant.criteria.base import Criterion
from emulant.design._shared.candidates import CandidatePool, make_pool
from emulant.design._shared.existing import region_identity, require_points
from emulant.design._shared.spreading import spread_out
from emulant.errors import InputError
from emulant.regions import Region

# Runs stay this share of an even spacing apart. Closer ones pile up (Sacks et al. 1989, 7.3).
SPACING_SHARE = 0.35
# A sample of the region has this many points for each run, so that a choice among them is even.
POINTS_PER_RUN = 8
# The matrices of order n that a search holds for each process.
_MATRICES = 7
# If so many runs beyond the number of its terms cannot estimate a trend, no design can.
_SPARE_RUNS = 50


@dataclass(frozen=True)
class DesignProblem:
    """The choice of n runs in a region, beside some fixed ones, that are best by a criterion.

    It is what is sent to a worker, which makes a `Workspace` of it.
    """

    checkpoint_name = "Brief"

    n: int
    fixed: Array
    region: Region
    criterion: Criterion
    is_first_edition: bool = False  # as in SearchOptions

    @property
    def n_total(self) -> int:
        """The number of runs, fixed and new."""
        return len(self.fixed) + self.n

    @cached_property
    def pool(self) -> CandidatePool:
        """The points that exchanges choose from."""
        return make_pool(self.region, self.n_total)

    @cached_property
    def least_spacing(self) -> float:
        """The least distance allowed, in the unit cube, between a new run and any other."""
        measure = Workspace(self).objective.measure
        points = measure.sample(max(256, POINTS_PER_RUN * self.n_total)).points
        _, gaps = spread_out(points, self.fixed, self.n, self.region)
        even_spacing = float(gaps[-1])
        return SPACING_SHARE * even_spacing if math.isfinite(even_spacing) else 0.0

    def _identity(self) -> Any:
        """Identify the criterion by a value too, which covers weights that are functions."""
        workspace = Workspace(self)
        value = workspace.objective.smooth(workspace.with_fixed(workspace.space_filling)).value
        region = [region_identity(self.region), self.region.size, self.region.box.bounds]
        return [self.n, self.fixed, region, self.criterion, f"{value:.4g}"]


class Workspace:
    """One thread's means to evaluate the designs of a problem.

    `X` is always the new runs alone. In an incremental design the fixed runs take the first
    `n_fixed` slots.
    """

    def __init__(self, problem: DesignProblem) -> None:
        self.problem = problem
        self.n = problem.n
        self.fixed = problem.fixed
        self.region = problem.region
        self.n_fixed = len(problem.fixed)
        self.n_total = problem.n_total
        self.has_choice = require_points(self.n, self.region, self.fixed)
        self.objective = problem.criterion._objective(self.region, self.n_total)
        if problem.is_first_edition:
            self.objective.use_first_edition()

    def check(self) -> None:
        """Refuse a problem that is too large for memory, or that no design can solve."""
        for process in self.objective.processes:
            process.require_room(self.n_total, _MATRICES * len(self.objective.processes))
        self.check_solvable()

    def check_solvable(self) -> None:
        """Refuse a problem that no design can solve."""
        extremes = np.vstack([self.fixed, self.region.box.bounds.T])
        for process in self.objective.processes:
            process.require_observations(self.n_total)
            process.correlation._require_reach(np.ptp(extremes, axis=0))
            ample = self.farthest_points(self.fixed, process.trend.size + _SPARE_RUNS)
            if not process.supports_trend(self.with_fixed(ample)):
                raise InputError(
                    "no design in this region can estimate the trend; use a smaller trend"
                )

    @cached_property
    def space_filling(self) -> Array:
        """New runs that ignore the criterion, for where it cannot guide a search."""
        return self.farthest_points(self.fixed, self.n)

    def farthest_points(self, runs: Array, n: int) -> Array:
        """Return n points, each the farthest from these runs and the points before it."""
        points = self.region._spread(max(1024, POINTS_PER_RUN * self.n_total))
        return spread_out(points, runs, n, self.region)[0]

    def with_fixed(self, X: Array) -> Array:
        """Return the fixed runs followed by these."""
        return np.vstack([self.fixed, X]) if self.n_fixed else X

    def is_sound(self, X: Array) -> bool:
        """Return whether the criterion stands clear enough of rounding to guide a search."""
        return self.objective.is_sound(self.objective.smooth(self.with_fixed(X)))

    def incremental(self, X: Array, spare: int = 0, local: bool = False) -> Exchange:
        """Return the fixed runs and these, as a design that scores a change in O(n^2).

        It has `spare` slots beyond the problem's runs. A `local` one can be judged on a part of
        the region.
        """
        design = self.objective.exchange(self.n_total + spare, local)
        for slot, x in enumerate(self.with_fixed(X)):
            design.place(slot, x)
        return design

    def evaluation_flops(self) -> float:
        """Return about what the criterion and its gradient take."""
        return self.objective.flops(self.n_total)

    def candidate_flops(self) -> float:
        """Return about what scoring one candidate takes when the design is whole."""
        return sum(tracker.flops(self.n_total) for tracker in self.objective.trackers(1, False))

    def score_flops(self, design: Exchange) -> float:
        """Return about what scoring one candidate takes in this design, as it is now."""
        return sum(tracker.flops(len(design.slots)) for tracker in design.trackers)

    @staticmethod
    def has_drifted(design: Exchange) -> bool:
        """Return whether updates have let a factor err by more than its jitter."""
        return any(tracker.drift() > 1 for tracker in design.trackers)


def warn_of_rounding(workspace: Workspace, outcome: str) -> None:
    """Say that the criterion could not guide the whole search."""
    name = type(workspace.problem.criterion).__name__
    warn(
        f"{name} reaches rounding level with {workspace.n_total} runs, so {outcome}; use fewer "
        "runs, a larger theta or a rougher correlation"
    )
