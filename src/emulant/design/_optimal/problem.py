"""What a search for an optimal design works on."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array
from emulant._validation import warn
from emulant.criteria.base import Criterion
from emulant.design._shared.candidates import CandidatePool, make_pool
from emulant.design._shared.existing import require_points
from emulant.design._shared.spreading import spread_out
from emulant.errors import InputError
from emulant.regions import Region

# Runs stay this share of an even spacing apart. Closer ones pile up (Sacks et al. 1989, 7.3).
_SEPARATION = 0.35


@dataclass(frozen=True)
class DesignProblem:
    """n runs to add to some fixed ones."""

    checkpoint_name = "Brief"

    n: int
    fixed: Array
    region: Region
    criterion: Criterion

    @functools.cached_property
    def pool(self) -> CandidatePool:
        """The points that exchanges choose from."""
        return make_pool(self.region, len(self.fixed) + self.n)

    @functools.cached_property
    def least_spacing(self) -> float:
        """The least distance, in the unit cube, between a new run and any other."""
        points = (
            Workspace(self)
            .objective.measure.sample(max(256, 8 * (len(self.fixed) + self.n)))
            .points
        )
        gap = spread_out(points, self.fixed, self.n, self.region.box)[1][-1]
        return _SEPARATION * float(gap) if math.isfinite(gap) else 0.0

    def _identity(self) -> Any:
        """Identify the criterion by a value, which covers weights that are functions."""
        workspace = Workspace(self)
        value = workspace.objective.smooth(workspace.with_fixed(workspace.space_filling)).value
        shape = self.region._spread(1 << 10), self.region.size, self.region.box.bounds
        return [self.n, self.fixed, shape, self.criterion, f"{value:.4g}"]


class Workspace:
    """A brief with the workspaces of one thread."""

    def __init__(self, problem: DesignProblem) -> None:
        self.problem, self.n, self.fixed, self.region = (
            problem,
            problem.n,
            problem.fixed,
            problem.region,
        )
        self.n_fixed, self.n_total = len(problem.fixed), len(problem.fixed) + problem.n
        self.has_choice = require_points(self.n, self.region, self.fixed)
        self.objective = problem.criterion._objective(self.region, self.n_total)

    def check(self) -> None:
        """Refuse a brief that cannot be met."""
        for process in self.objective.processes:
            process.require_room(self.n_total, 7 * len(self.objective.processes))
            corners = np.vstack([self.fixed, self.region.box.bounds.T])
            process.correlation._require_reach(np.ptp(corners, axis=0))
            if not process.supports_trend(
                self.with_fixed(self.farthest_points(self.fixed, process.trend.size + 50))
            ):
                raise InputError(
                    "no design in this region can estimate the trend; use a smaller trend"
                )

    @functools.cached_property
    def space_filling(self) -> Array:
        """A plain space-filling answer."""
        return self.farthest_points(self.fixed, self.n)

    def farthest_points(self, fixed: Array, n: int) -> Array:
        """Return n points, each the farthest from the runs so far."""
        points = self.region._spread(max(1024, 8 * self.n_total))
        return spread_out(points, fixed, n, self.region.box)[0]

    def with_fixed(self, X: Array) -> Array:
        """Return the fixed runs followed by these."""
        return np.vstack([self.fixed, X]) if self.n_fixed else X

    def is_sound(self, X: Array) -> bool:
        """Return whether the criterion of these new runs is clear enough to guide a search."""
        return self.objective.is_sound(self.objective.smooth(self.with_fixed(X)))

    def incremental(self, X: Array, spare: int = 0, local: bool = False) -> Exchange:
        """Return the fixed runs and these, ready for exchanges."""
        design = self.objective.exchange(self.n_total + spare, local)
        for slot, x in enumerate(self.with_fixed(X)):
            design.place(slot, x)
        return design

    def candidate_flops(self) -> float:
        """Return about what scoring one candidate takes when the design is whole."""
        return sum(tracker.flops(self.n_total) for tracker in self.objective.trackers(1, False))

    def score_flops(self, design: Exchange) -> float:
        """Return about what scoring one candidate takes."""
        return sum(tracker.flops(len(design.slots)) for tracker in design.trackers)

    @staticmethod
    def has_drifted(design: Exchange) -> bool:
        """Return whether updates have let a factor err by more than its jitter."""
        return any(tracker.drift() > 1 for tracker in design.trackers)


def warn_of_rounding(workspace: Workspace, outcome: str) -> None:
    """Say that the criterion could not guide the whole search."""
    warn(
        f"{type(task.brief.criterion).__name__} reaches rounding level with {task.n_total} runs, so "
        f"{outcome}; use fewer runs, a larger theta or a rougher correlation"
    )
