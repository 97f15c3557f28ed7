"""Adding each run in the box where predictions are worst (Sacks et al. 1989, Section 5.3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array, Indices
from emulant.design._optimal.problem import Workspace
from emulant.design._optimal.stepwise import BATCH, VARIANCE_GUARD, PartialDesign, StepwiseSearch
from emulant.regions.axes import Sample

# More boxes would leave too few points of the sample in each.
_MOST_DEFAULT_BOXES = 256
# An input's activity is judged by the correlation across this share of its range.
_PROBE_STEP = 0.05


@dataclass(frozen=True)
class BoxSearch(StepwiseSearch):
    """A stepwise search that finds the box adding most to the IMSE, and the best run for it."""

    checkpoint_name = "Boxes"
    local = True

    divisions: tuple[int, ...]  # the number of parts of each input

    def _identity(self) -> dict[str, Any]:
        return super()._identity() | {"divisions": self.divisions}

    def _box_of(self, X: Array) -> Indices:
        cells = (self.problem.region.box._to_unit(X) * self.divisions).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.divisions, mode="clip")

    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        flops: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return a run in the worst box that has room for one, or else in the whole region."""
        design = partial.design
        sample = partial.sample
        sample_boxes = self._box_of(sample.points)
        candidate_boxes = self._box_of(partial.points)
        errors = partial.variances(sample.points) * sample.weights
        boxes, index = np.unique(sample_boxes, return_inverse=True)
        worst_first = boxes[np.argsort(-np.bincount(index, errors), kind="stable")]
        for box in [*worst_first, None]:
            is_whole_region = box is None
            inside = (sample_boxes == box) | is_whole_region
            weights = sample.weights[inside]
            points = rng.permutation(partial.points[(candidate_boxes == box) | is_whole_region])
            if len(points) == 0 or weights.sum() == 0:
                continue
            local = Sample(sample.points[inside], weights / weights.sum())
            partial.workspace.objective.focus(design.trackers, local)
            # However little the work, there are more candidates than the runs can have taken.
            points = points[: int(max(partial.affordable(flops), 2 * BATCH + slot))]
            costs, variances = design.scores(points, slot)
            floor = (
                0.0 if is_whole_region else VARIANCE_GUARD * errors[inside].sum() / weights.sum()
            )
            costs[variances < floor] = np.inf
            clear = partial.is_clear(points)
            if not is_whole_region or (costs[clear] < np.inf).any():
                costs[~clear] = np.inf
            if costs.min() < np.inf:
                break
        return points[costs.argmin()]


def default_divisions(workspace: Workspace) -> tuple[int, ...]:
    """Halve the inputs that matter most until there are as many boxes as runs."""
    box = workspace.region.box
    correlation = workspace.objective.processes[0].correlation
    centre = box._from_unit(np.full((1, box.d), 0.5))
    probes = box._from_unit(0.5 + _PROBE_STEP * np.eye(box.d))
    activity = np.sqrt(np.maximum(1 - correlation(centre, probes)[0], 0.0))
    divisions = np.ones(box.d, dtype=int)
    while divisions.prod() < min(workspace.n_total, _MOST_DEFAULT_BOXES):
        # The power above 1 lets less active inputs be halved before one input takes every cut.
        divisions[np.argmax(activity / divisions**1.5)] *= 2
    return tuple(divisions.tolist())
