"""Adding the run that most improves the criterion."""

import numpy as np

from emulant._typing import Array
from emulant.design._optimal.exchange import hike
from emulant.design._optimal.stepwise import BATCH, VARIANCE_GUARD, PartialDesign, StepwiseSearch


class GreedySearch(StepwiseSearch):
    """The run that most improves the criterion.

    A candidate's gain mostly falls as runs are added, so where the effort cannot pay for scoring
    them all, they are scored in the order of their last gains (Minoux 1978). For the entropy,
    stopping at the first whose new gain beats the others' old ones is exact.
    """

    checkpoint_name = "Greedy"

    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""
        design, points, workspace = partial.design, partial.points, partial.workspace
        gains = memory.setdefault("gains", np.full(len(points), np.inf))
        variances = memory.setdefault("variances", np.full(len(points), np.inf))
        clear = partial.is_clear(points)
        if np.sum(clear & (gains > -np.inf)) > workspace.n_total:
            gains[~clear] = -np.inf
        if "average" not in memory or slot % (slot // 64 + 1) == 0:
            memory["average"] = np.array(
                np.sum(partial.variances(partial.sample.points) * partial.sample.weights)
            )
        floor = (
            VARIANCE_GUARD * float(memory["average"]) if workspace.objective.is_variance else 0.0
        )
        allowance = max(0.5 * work / workspace.score_flops(design), 2 * BATCH)
        is_lazy = allowance < len(points) or not workspace.objective.is_variance
        size = 2 * BATCH if is_lazy else len(points)
        stale, best = gains > -np.inf, -1
        while stale.any():
            floor = min(floor, VARIANCE_GUARD * variances[gains > -np.inf].max())
            waiting = np.flatnonzero(stale & (variances >= floor))
            if best >= 0 and (allowance <= 0 or gains[waiting].max(initial=-np.inf) <= gains[best]):
                break
            batch = waiting[np.argpartition(-gains[waiting], min(size, len(waiting)) - 1)[:size]]
            costs, variances[batch] = design.scores(points[batch], slot)
            gains[batch], stale[batch] = design.cost - costs, False
            floor = min(floor, VARIANCE_GUARD * variances[gains > -np.inf].max())
            scored = np.flatnonzero(~stale & (variances >= floor) & (gains > -np.inf))
            best = scored[gains[scored].argmax()] if len(scored) else -1
            allowance, size = (
                allowance - len(batch),
                int(max(min(2 * size, allowance - size), BATCH)),
            )
        if workspace.region.size > len(points):
            moved = hike(
                workspace, design, slot, points[[best]], 0.5 * work / workspace.score_flops(design)
            )
            if partial.variances(moved[None])[0] >= floor and partial.is_clear(moved[None])[0]:
                return moved
        gains[best] = -np.inf
        return points[best]
