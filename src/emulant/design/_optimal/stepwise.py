"""Adding runs one at a time."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant.design._engine.checkpoint import State
from emulant.design._engine.options import Budget, Plan, Span
from emulant.design._engine.runner import Search, run
from emulant.design._optimal.exchange import hike
from emulant.design._optimal.joint import warn_of_rounding
from emulant.design._optimal.problem import Brief, Task
from emulant.regions.extremes import with_boundary
from emulant.regions.measures import Sample

_WORK = 6e10
_BATCH = 48
# A run goes only where the variance is at least this share of its average. Without that, IMSE
# and MMSE put it beside an old run, to learn a derivative (Sacks et al. 1989, Section 7.3).
_GUARD = 0.5


class Bench:
    """What a stepwise search builds once: its design so far, candidates and a sample."""

    def __init__(self, brief: Brief, X: Array, local: bool) -> None:
        self.task = task = Task(brief)
        self.design = task.tracked(X, local=local)
        count = max(16384 if local else 2048, 8 * task.total)
        self.points = with_boundary(task.region, count if task.region.size > 1 << 17 else 1 << 17)
        self.sample = task.objective.measure.sample(max(4096, 8 * task.total) if local else 128)

    def is_clear(self, points: Array) -> Mask:
        """Return which points are apart from the runs so far.

        Beside a noisy run the variance stays high, so distance must do the guarding there.
        """
        from scipy.spatial import KDTree

        task, box = self.task, self.task.region.box
        if len(self.design.slots) == 0 or not any(p.noise[0] for p in task.objective.processes):
            return np.ones(len(points), dtype=bool)
        reach, tree = task.brief.separation, KDTree(box._to_unit(self.design.sites))
        return np.isinf(tree.query(box._to_unit(points), distance_upper_bound=reach)[0])

    def variances(self, points: Array) -> Array:
        """Return the variance of the prediction at each point."""
        return self.design.scores(points, -1)[1]


@dataclass(frozen=True)
class Stepwise(Search):
    """Each step adds the run that `choose` picks."""

    brief: Brief
    effort: float
    local = False

    def _identity(self) -> dict[str, object]:
        return {"brief": self.brief, "effort": self.effort}

    def plan(self) -> Plan:
        """Take a step a run."""
        return Plan(1, self.brief.n, min(self.brief.n, 50), elastic=False)

    @abstractmethod
    def choose(
        self,
        bench: Bench,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""

    def advance(self, state: State | None, span: Span, rng: np.random.Generator) -> State:
        """Add this stage's runs."""
        runs = [] if state is None else list(state.best)
        X = np.reshape(runs, (-1, self.brief.region.d))
        bench = (state and state.live) or Bench(self.brief, X, self.local)
        memory = {} if state is None else {k: v.copy() for k, v in state.memory.items()}
        for done in span.steps():
            slot, on_time = bench.task.first + len(runs), span.elapsed() <= done
            work = self.effort * _WORK / self.brief.n if on_time else 0.0
            runs.append(self.choose(bench, slot, memory, work, rng))
            bench.design.place(slot, runs[-1])
        # A tracker that has been refocused is no longer what a fresh one would be, bit for bit.
        return State((-len(runs),), np.array(runs), memory, None if self.local else bench)


class Greedy(Stepwise):
    """The run that most improves the criterion.

    A candidate's gain mostly falls as runs are added, so where the effort cannot pay for scoring
    them all, they are scored in the order of their last gains (Minoux 1978). For the entropy,
    stopping at the first whose new gain beats the others' old ones is exact.
    """

    checkpoint_name = "Greedy"

    def choose(
        self,
        bench: Bench,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""
        design, points, task = bench.design, bench.points, bench.task
        gains = memory.setdefault("gains", np.full(len(points), np.inf))
        variances = memory.setdefault("variances", np.full(len(points), np.inf))
        clear = bench.is_clear(points)
        if np.sum(clear & (gains > -np.inf)) > task.total:
            gains[~clear] = -np.inf
        if "average" not in memory or slot % (slot // 64 + 1) == 0:
            memory["average"] = np.array(
                np.sum(bench.variances(bench.sample.points) * bench.sample.weights)
            )
        floor = _GUARD * float(memory["average"]) if task.objective.is_variance else 0.0
        allowance = max(0.5 * work / task.score_flops(design), 2 * _BATCH)
        is_lazy = allowance < len(points) or not task.objective.is_variance
        size = 2 * _BATCH if is_lazy else len(points)
        stale, best = gains > -np.inf, -1
        while stale.any():
            floor = min(floor, _GUARD * variances[gains > -np.inf].max())
            waiting = np.flatnonzero(stale & (variances >= floor))
            if best >= 0 and (allowance <= 0 or gains[waiting].max(initial=-np.inf) <= gains[best]):
                break
            batch = waiting[np.argpartition(-gains[waiting], min(size, len(waiting)) - 1)[:size]]
            costs, variances[batch] = design.scores(points[batch], slot)
            gains[batch], stale[batch] = design.cost - costs, False
            floor = min(floor, _GUARD * variances[gains > -np.inf].max())
            scored = np.flatnonzero(~stale & (variances >= floor) & (gains > -np.inf))
            best = scored[gains[scored].argmax()] if len(scored) else -1
            allowance, size = (
                allowance - len(batch),
                int(max(min(2 * size, allowance - size), _BATCH)),
            )
        if task.region.size > len(points):
            moved = hike(task, design, slot, points[[best]], 0.5 * work / task.score_flops(design))
            if bench.variances(moved[None])[0] >= floor and bench.is_clear(moved[None])[0]:
                return moved
        gains[best] = -np.inf
        return points[best]


@dataclass(frozen=True)
class Boxes(Stepwise):
    """In the box that adds most to the IMSE, the run that is best for that box (Sacks 5.3)."""

    checkpoint_name = "Boxes"

    divisions: tuple[int, ...]
    local = True

    def _identity(self) -> dict[str, object]:
        return {"brief": self.brief, "effort": self.effort, "divisions": self.divisions}

    def _box_of(self, X: Array) -> Indices:
        cells = (self.brief.region.box._to_unit(X) * self.divisions).astype(np.intp)
        return np.ravel_multi_index(tuple(cells.T), self.divisions, mode="clip")

    def choose(
        self,
        bench: Bench,
        slot: int,
        memory: dict[str, Array],
        work: float,
        rng: np.random.Generator,
    ) -> Array:
        """Return the next run, scoring candidates for about `work` flops."""
        design, sample, task = bench.design, bench.sample, bench.task
        of_sample, of_points = self._box_of(sample.points), self._box_of(bench.points)
        errors = bench.variances(sample.points) * sample.weights
        boxes, index = np.unique(of_sample, return_inverse=True)
        for box in [*boxes[np.argsort(-np.bincount(index, errors), kind="stable")], None]:
            inside = (of_sample == box) | (box is None)
            weights = sample.weights[inside]
            points = rng.permutation(bench.points[(of_points == box) | (box is None)])
            if len(points) == 0 or weights.sum() == 0:
                continue
            local = Sample(sample.points[inside], weights / weights.sum())
            task.objective.focus(design.trackers, local)
            most = int(max(work / task.score_flops(design), 2 * _BATCH + slot))
            costs, variances = design.scores(points[:most], slot)
            floor = _GUARD * errors[inside].sum() / weights.sum() if box is not None else 0.0
            costs[variances < floor] = np.inf
            clear = bench.is_clear(points[:most])
            if box is not None or (costs[clear] < np.inf).any():
                costs[~clear] = np.inf
            if costs.min() < np.inf:
                break
        return points[costs.argmin()]


def divide(task: Task) -> tuple[int, ...]:
    """Halve the inputs that matter most until there are as many boxes as runs."""
    box, process = task.region.box, task.objective.processes[0]
    centre = box._from_unit(np.full((1, box.d), 0.5))
    correlations = process.correlation(centre, box._from_unit(0.5 + 0.05 * np.eye(box.d)))[0]
    activity, divisions = np.sqrt(np.maximum(1 - correlations, 0.0)), np.ones(box.d, dtype=int)
    while divisions.prod() < min(task.total, 256):
        divisions[np.argmax(activity / divisions**1.5)] *= 2
    return tuple(divisions.tolist())


def add_stepwise(task: Task, search: Stepwise, budget: Budget) -> Array:
    """Run the search, and replace the runs that came after the criterion lost its digits."""
    if not task.has_choice:
        return task.even
    X = run(search, budget)
    if task.is_sound(X):
        return X
    good, bad = 0, task.n
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if task.is_sound(X[:middle]) else (good, middle)
    warn_of_rounding(task, f"the last {task.n - good} are space-filling instead")
    return np.vstack([X[:good], task.fill(task.whole(X[:good]), task.n - good)])
