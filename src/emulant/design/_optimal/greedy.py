"""Adding the run that most improves the criterion."""

import numpy as np

from emulant._typing import Array
from emulant.design._optimal.exchange import hike
from emulant.design._optimal.stepwise import BATCH, VARIANCE_GUARD, PartialDesign, StepwiseSearch

# The average variance changes slowly in a large design, so after this many runs it is found at
# only every second step, after twice as many at every third, and so on.
_RUNS_PER_SKIP = 64


class GreedySearch(StepwiseSearch):
    """A stepwise search that takes the candidate with the largest gain.

    A candidate's gain mostly falls as runs are added, so where the effort cannot pay for scoring
    them all, they are scored in the order of their last gains (Minoux 1978). For the entropy,
    stopping at the first whose new gain beats the others' old ones is exact.

    The memory holds each candidate's last "gains" and "variances", and the "average" variance.
    A gain is infinite until it is first found, and minus infinity once the candidate is out.
    """

    checkpoint_name = "Greedy"

    def choose(
        self,
        partial: PartialDesign,
        slot: int,
        memory: dict[str, Array],
        flops: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the best candidate, or a better point that a hike from it finds."""
        workspace = partial.workspace
        points = partial.points
        gains = memory.setdefault("gains", np.full(len(points), np.inf))
        variances = memory.setdefault("variances", np.full(len(points), np.inf))
        clear = partial.is_clear(points)
        if np.sum(clear & (gains > -np.inf)) > workspace.n_total:
            gains[~clear] = -np.inf
        if "average" not in memory or slot % (slot // _RUNS_PER_SKIP + 1) == 0:
            sample = partial.sample
            memory["average"] = np.array(np.sum(partial.variances(sample.points) * sample.weights))
        is_guarded = workspace.objective.is_variance
        floor = VARIANCE_GUARD * float(memory["average"]) if is_guarded else 0.0

        # Half of the work goes to the candidates, and half to the hike.
        allowance = partial.affordable(0.5 * flops)
        best, floor = _best_candidate(partial, slot, gains, variances, floor, allowance)
        if workspace.region.size > len(points):
            moved = hike(workspace, partial.design, slot, points[[best]], allowance)
            if partial.variances(moved[None])[0] >= floor and partial.is_clear(moved[None])[0]:
                return moved
        gains[best] = -np.inf
        return points[best]


def _best_candidate(
    partial: PartialDesign,
    slot: int,
    gains: Array,
    variances: Array,
    floor: float,
    allowance: float,
) -> tuple[int, float]:
    """Score about `allowance` candidates afresh, in batches, updating their gains and variances.

    Return the best whose variance reaches the floor, and that floor, which is lowered as far as
    it must be to let some candidate in.
    """

    def lowered(floor: float) -> float:
        return min(floor, VARIANCE_GUARD * variances[gains > -np.inf].max())

    design = partial.design
    allowance = max(allowance, 2 * BATCH)
    is_lazy = allowance < len(gains) or not partial.workspace.objective.is_variance
    size = 2 * BATCH if is_lazy else len(gains)
    is_stale = gains > -np.inf
    best = -1
    while is_stale.any():
        floor = lowered(floor)
        waiting = np.flatnonzero(is_stale & (variances >= floor))
        if best >= 0 and (allowance <= 0 or gains[waiting].max(initial=-np.inf) <= gains[best]):
            break
        most_promising = np.argpartition(-gains[waiting], min(size, len(waiting)) - 1)[:size]
        batch = waiting[most_promising]
        costs, variances[batch] = design.scores(partial.points[batch], slot)
        gains[batch] = design.cost - costs
        is_stale[batch] = False
        floor = lowered(floor)
        scored = np.flatnonzero(~is_stale & (variances >= floor) & (gains > -np.inf))
        best = scored[gains[scored].argmax()] if len(scored) else -1
        size = int(max(min(2 * size, allowance - size), BATCH))
        allowance -= len(batch)
    return best, floor
