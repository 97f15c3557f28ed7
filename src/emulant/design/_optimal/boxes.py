"""Adding each run in the box where predictions are worst (Sacks et al. 1989, Section 5.3)."""

from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.design._optimal.problem import Workspace
from emulant.design._optimal.stepwise import BATCH, VARIANCE_GUARD, PartialDesign, StepwiseSearch
from emulant.regions.measures import Sample


@dataclass(frozen=True)
class BoxSearch(StepwiseSearch):
    """In the box that adds most to the IMSE, the run that is best for that box (Sacks 5.3)."""

    checkpoint_name = "Boxes"

    divisions: tuple[int, ...]
    local = True

    def _identity(self) -> dict[str, object]:
        return {"brief": self.problem, "effort": self.effort, "divisions": self.divisions}

    def _box_of(self, X: Array) -> Indices:
        cells = (self.problem.region.box._to_unit(X) * self.divisions).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.divisions, mode="clip")

    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""
        design, sample, workspace = partial.design, partial.sample, partial.workspace
        of_sample, of_points = self._box_of(sample.points), self._box_of(partial.points)
        errors = partial.variances(sample.points) * sample.weights
        boxes, index = np.unique(of_sample, return_inverse=True)
        for box in [*boxes[np.argsort(-np.bincount(index, errors), kind="stable")], None]:
            inside = (of_sample == box) | (box is None)
            weights = sample.weights[inside]
            points = rng.permutation(partial.points[(of_points == box) | (box is None)])
            if len(points) == 0 or weights.sum() == 0:
                continue
            local = Sample(sample.points[inside], weights / weights.sum())
            workspace.objective.focus(design.trackers, local)
            most = int(max(work / workspace.score_flops(design), 2 * BATCH + slot))
            costs, variances = design.scores(points[:most], slot)
            floor = (
                VARIANCE_GUARD * errors[inside].sum() / weights.sum() if box is not None else 0.0
            )
            costs[variances < floor] = np.inf
            clear = partial.is_clear(points[:most])
            if box is not None or (costs[clear] < np.inf).any():
                costs[~clear] = np.inf
            if costs.min() < np.inf:
                break
        return points[costs.argmin()]


def default_divisions(workspace: Workspace) -> tuple[int, ...]:
    """Halve the inputs that matter most until there are as many boxes as runs."""
    box, process = workspace.region.box, workspace.objective.processes[0]
    centre = box._from_unit(np.full((1, box.d), 0.5))
    correlations = process.correlation(centre, box._from_unit(0.5 + 0.05 * np.eye(box.d)))[0]
    activity, divisions = np.sqrt(np.maximum(1 - correlations, 0.0)), np.ones(box.d, dtype=int)
    while divisions.prod() < min(workspace.n_total, 256):
        divisions[np.argmax(activity / divisions**1.5)] *= 2
    return tuple(divisions.tolist())
