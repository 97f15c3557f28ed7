"""Descent on a large design, with the gradient taken cell by cell.

The IMSE is a sum of integrals over cells of the region. Each is taken here with only the runs in
and near its cell, so a round costs O(n m^2) for neighbourhoods of m runs, in tasks that share
nothing. For the entropy, each run's gradient is taken within its cell's neighbourhood. Every round
cuts the region afresh, and momentum averages out the seams. Neighbourhoods grow as steps shrink.
"""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.numerics.kdtree import KDTree
from emulant._core.spacefilling.packing import Packing
from emulant._lazy import cached_property
from emulant._typing import Array
from emulant.criteria import IMSE, Entropy
from emulant.criteria.integrated import Integrated
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.rounds import Pace, SharedSearch, run_rounds
from emulant.design._engine.search import LaneState, Stage
from emulant.design._optimal.cell_gradient import CellResult, CellTask, pushes_apart
from emulant.design._optimal.cells import Cell, Partition, input_scales
from emulant.design._optimal.problem import SPACING_SHARE, Workspace, warn_of_rounding
from emulant.design._shared.existing import region_identity
from emulant.design._shared.spreading import shuffled_by_weight, snap_distinct
from emulant.errors import InputError
from emulant.regions import Box
from emulant.regions.axes import Sample

LOCAL_CRITERIA = (IMSE, Entropy)

# At effort 1 in ten inputs or more: the rounds, and the observations in the first and the last
# neighbourhoods. Smaller last ones bias the design: by 3% of its IMSE at 300, and 1% at 700.
_ROUNDS = 44
_FIRST_ROWS = 330
_LAST_ROWS = 1400
# In fewer inputs fewer runs surround a cell, so neighbourhoods shrink in proportion, down to this
# share. The work saved goes into more rounds.
_MANY_INPUTS = 10
_LEAST_SHARE = 0.3
_FEWEST_ROUNDS = 8
_FEWEST_RUNS = 40
# Keeps a task under 0.4 GB, and within the seconds that Ctrl-C may have to wait for it.
_MOST_ROWS = 2500
# A neighbourhood holds this many times its cell's runs. The more cuts bound a cell, the more it
# takes to surround it, so this grows as a root of the number of runs, from that at _OVERLAP_FROM.
_LEAST_OVERLAP = 2.4
_MOST_OVERLAP = 4.0
_OVERLAP_FROM = 2000
# A neighbourhood of this share of the design costs about as much as all of it, in one cell.
_NEARLY_ALL = 0.8
# The length of a run's first and last step, as a share of an even spacing, before momentum.
_FIRST_STEP = 0.15
_LAST_STEP = 0.015
_MOMENTUM = 0.75
# The start is the most even choice from this many points for each run.
_CHOICE = 4
# Points for each run in the sample that starts, and any points of a round, are drawn from.
_SAMPLE_PER_RUN = 32
# Where integrals need a sample, a cell gets about this many points for each run around it.
_POINTS_PER_NEIGHBOUR = 2
# Integrals that cost more than this for a pair of runs, per input, are slower than a sample.
_MOST_PAIR_FLOPS = 2000
# Where rounding spoils most cells, neighbourhoods are held to this share of the size that failed.
_RETREAT = 0.6
# At the end, crowded runs are pushed apart until they have this share of the least spacing.
_CLEAR = 0.95
_MOST_PUSHES = 30


class LocalSearch(SharedSearch):
    """Steps with Nesterov's momentum, along a gradient that is summed over cells.

    The memory holds the runs' "velocity", the even "spacing" of the start, the "size" of the last
    neighbourhoods, and the "limit" that rounding has put on it.
    """

    def __init__(self, workspace: Workspace, effort: float) -> None:
        self.workspace = workspace
        self.problem = workspace.problem
        self.box = workspace.region.box
        self.effort = effort
        self.process = workspace.objective.processes[0]
        self.scales = input_scales(self.process)
        self.fixed = self.box._to_unit(workspace.fixed)
        self.spacing = math.nan
        inputs = float(np.sum(np.minimum(2 * self.scales, 1.0)))
        self.share = float(np.clip(inputs / _MANY_INPUTS, _LEAST_SHARE, 1.0))
        rows_per_run = len(self.process.kinds)
        # Several runs for each term of the trend, which each neighbourhood must estimate.
        self.fewest = max(_FEWEST_RUNS, 3 * self.process.trend.size // rows_per_run)
        self.most = max(_MOST_ROWS // rows_per_run, self.fewest)

    def _identity(self) -> Any:
        """Identify a weight by a sample, since a value of the criterion would take O(n^3)."""
        problem = self.problem
        sample = self.workspace.objective.measure.sample(1024)
        region = [region_identity(problem.region), problem.region.size, self.box.bounds]
        weight = [sample.points, sample.weights, self.process.noise]
        return [problem.n, problem.fixed, region, problem.criterion, weight, self.effort]

    def require_room(self) -> None:
        """Refuse a design whose sample, or one of whose neighbourhoods, cannot fit in memory."""
        n = self.problem.n_total
        rows = min(self._planned_size(1.0), n) * len(self.process.kinds)
        # The sample is copied several times as it is drawn. A task holds six matrices.
        doubles = 5.0 * _SAMPLE_PER_RUN * n * (self.box.d + 1) + 6.0 * rows**2
        _memory.require(doubles, f"A design of {n} runs", "Ask for fewer.")

    @cached_property
    def sample(self) -> Sample:
        """Points that stand for the criterion's weight."""
        count = max(_SAMPLE_PER_RUN * self.problem.n_total, 4096)
        return self.workspace.objective.measure.sample(count)

    @cached_property
    def needs_points(self) -> bool:
        """Whether the integrals over a cell are taken on a sample, for want of a closed form."""
        objective = self.workspace.objective
        if not isinstance(objective, Integrated):
            return False
        if objective.integrals is None or not isinstance(objective.measure.region, Box):
            return True
        is_slow = objective.integrals.pair_flops > _MOST_PAIR_FLOPS * self.box.d
        return is_slow or not objective.measure.is_even

    def rounds(self) -> int:
        """Return the number of rounds. Effort is shared between that and their cost."""
        return max(round(_ROUNDS * self.effort**0.5 / self.share), _FEWEST_ROUNDS)

    def start(self, rng: np.random.Generator) -> LaneState:
        """Spread the new runs over where the weight lies, away from the fixed ones."""
        problem = self.problem
        count = _CHOICE * problem.n_total
        points = self.fixed[:0]
        if self.workspace.objective.is_variance:
            points = shuffled_by_weight(self.sample, rng)[:count]
            points = points[problem.region._contains(points)]
        if len(np.unique(points, axis=0)) < count // 2:
            points = rng.permutation(problem.region._spread(2 * count))[:count]
        tree = KDTree(self.box._to_unit(points) * self.scales)
        chosen, gaps = tree.farthest(self.fixed * self.scales, problem.n)
        # One run alone has no gap, and its spacing is the size of the region.
        spacing = float(np.clip(gaps[-1], 1e-9, np.linalg.norm(self.scales)))
        memory = {
            "velocity": np.zeros((problem.n, self.box.d)),
            "spacing": np.array(spacing),
            "size": np.array(float(self._planned_size(0.0))),
            "limit": np.array(float(self.most)),
        }
        return self.restore(LaneState((0.0,), points[chosen], memory))

    def restore(self, state: LaneState) -> LaneState:
        """Note the spacing, which `finish` needs too."""
        self.spacing = float(state.memory["spacing"])
        return state

    def _planned_size(self, done: float) -> int:
        rows = _FIRST_ROWS * (_LAST_ROWS / _FIRST_ROWS) ** done * self.share * self.effort**0.25
        return int(np.clip(rows / len(self.process.kinds), self.fewest, self.most))

    def _size(self, state: LaneState, pace: Pace) -> int:
        """Return the runs in each neighbourhood. Under a time limit, the clock sets that."""
        size = float(self._planned_size(pace.done))
        if pace.last_share is not None:
            # Later rounds get longer, as they do in the plan. Time grows about as size squared.
            wanted = (0.4 + 1.6 * pace.done) * self.share / _ROUNDS
            change = np.clip((wanted / max(pace.last_share, 1e-9)) ** 0.5, 0.5, 1.3)
            size = max(float(state.memory["size"]) * change, self.fewest)
        size = min(size, float(state.memory["limit"]))
        n = self.problem.n_total
        return n if size >= _NEARLY_ALL * n and n <= state.memory["limit"] else int(size)

    def _count_of_cells(self, size: int) -> int:
        n = self.problem.n_total
        if size >= n:
            return 1
        overlap = _LEAST_OVERLAP * (n / _OVERLAP_FROM) ** 0.25
        cells = np.clip(overlap, _LEAST_OVERLAP, _MOST_OVERLAP) * n / size
        # An even number keeps two workers busy to the end of a round.
        return 2 * max(round(cells / 2), 1)

    def _task(self, cell: Cell, X: Array, points: Array, size: int) -> CellTask:
        criterion: Any = copy.copy(self.problem.criterion)
        criterion.weight = None
        mass = float(np.prod(cell.high - cell.low))
        if self.needs_points:
            # A cell that has more weight than runs must not hold up the round.
            criterion.weight = points[cell.points[: 2 * _POINTS_PER_NEIGHBOUR * size]]
            mass = len(cell.points) / len(points)
        low, high = self.box._from_unit(np.array([cell.low, cell.high]))
        is_new = cell.runs >= len(self.fixed)
        return CellTask(
            criterion,
            Box._around(low, high, None, False),
            mass,
            X[cell.runs],
            self.box,
            self.scales,
            cell.runs[is_new] - len(self.fixed),
            cell.is_member[is_new],
            SPACING_SHARE * self.spacing,
        )

    def split(self, state: LaneState, pace: Pace, rng: np.random.Generator) -> list[CellTask]:
        """Cut the region afresh, and return a task for each cell with a new run in reach."""
        if self.has_stalled(state):
            return []
        size = self._size(state, pace)
        count = self._count_of_cells(size)
        X = self.workspace.with_fixed(state.best)
        U = self.box._to_unit(X)
        points = X[:0]
        if self.needs_points:
            draws = _POINTS_PER_NEIGHBOUR * size * count
            points = rng.choice(self.sample.points, draws, p=self.sample.weights)
        cells = Partition(U, self.box._to_unit(points), self.scales, size, rng).cells(count)
        tasks = (self._task(cell, X, points, size) for cell in cells)
        return [task for task in tasks if len(task.rows)]

    def has_stalled(self, state: LaneState) -> bool:
        """Return whether rounding has spoilt even the smallest neighbourhoods."""
        return bool(state.memory["limit"] < self.fewest)

    def _moved(self, X: Array, moves: Array) -> Array:
        """Return the runs after these moves in the scaled unit cube, kept within the region."""
        U = self.box._to_unit(X)
        return self.box._from_unit(self.problem.region._toward(U, U + moves / self.scales))

    def merge(self, state: LaneState, pace: Pace, results: Sequence[CellResult]) -> LaneState:
        """Add up the cells' gradients, and take a step."""
        X = state.best
        size = self._size(state, pace)
        memory = state.memory | {"size": np.array(float(size))}
        gradient = np.zeros(X.shape)
        pushes = np.zeros(X.shape)
        is_held = np.zeros(len(X), dtype=bool)
        for result in results:
            pushes[result.crowded] += result.pushes
            if result.gradient is None:
                is_held[result.rows] = True
            else:
                gradient[result.rows] += result.gradient
        if is_held.mean() > 0.5:
            limit = max(_RETREAT * size, self.fewest) if size > self.fewest else 0.0
            memory["limit"] = np.array(float(limit))
            return LaneState(state.cost, self._moved(X, pushes), memory)
        # A run that misses one cell's pull would only be drawn away from that cell.
        gradient[is_held] = 0.0
        length = self.spacing * (_FIRST_STEP + (_LAST_STEP - _FIRST_STEP) * pace.done)
        step = -length * self._direction(X, gradient)
        memory["velocity"] = _MOMENTUM * memory["velocity"] + step
        moves = _MOMENTUM * memory["velocity"] + step + pushes
        return LaneState((state.cost[0] - 1,), self._moved(X, moves), memory)

    def _direction(self, X: Array, gradient: Array) -> Array:
        """Return the gradient in the scaled unit cube, with each run's length brought near 1."""
        U = self.box._to_unit(X)
        is_blocked = np.where(gradient > 0, U <= 0, U >= 1)
        slopes = np.where(is_blocked, 0.0, gradient * self.box._stretch(X) / self.scales)
        slopes /= max(float(np.abs(slopes).max()), 1e-300)
        squares = (slopes * slopes).sum(axis=1, keepdims=True)
        return slopes / np.sqrt(np.maximum((squares + squares.mean()) / 2, 1e-300))

    def finish(self, best: Array) -> Array:
        """Part any runs that are still crowded, and move them to the points of a finite region."""
        problem = self.problem
        X = best
        spacing = SPACING_SHARE * self.spacing
        if problem.n_total > 1:
            spheres = Packing(self.fixed * self.scales, problem.n, False, spacing)
            for _ in range(_MOST_PUSHES):
                pushes = pushes_apart(spheres, self.box._to_unit(X) * self.scales)
                if spheres.least >= _CLEAR * spacing:
                    break
                X = self._moved(X, pushes)
        if problem.region.is_discrete:
            rng = np.random.default_rng(0)
            X = snap_distinct(X, problem.fixed, problem.pool, problem.region, rng)
        return X


def local_start(
    workspace: Workspace, effort: float, fewest_rounds: int, stage: Stage, rng: np.random.Generator
) -> Array:
    """Return the end of a local search on this thread, as the start of an exact descent."""
    search = LocalSearch(workspace, effort)
    state = search.start(rng)
    for done in stage.pace(max(search.rounds(), fewest_rounds)):
        pace = Pace(done, None)
        tasks = search.split(state, pace, rng)
        if not tasks:
            break
        state = search.merge(state, pace, [task() for task in tasks])
    return search.finish(state.best)


def optimize_locally(workspace: Workspace, options: SearchOptions) -> Array:
    """Return the new runs after a local search."""
    criterion = workspace.problem.criterion
    if not isinstance(criterion, LOCAL_CRITERIA):
        name = type(criterion).__name__
        raise InputError(f'method="local" is for IMSE and Entropy, not {name}; use "auto"')
    search = LocalSearch(workspace, options.effort)
    search.require_room()
    workspace.check_solvable()
    if not workspace.has_choice:
        return workspace.space_filling
    state = run_rounds(search, options)
    if search.has_stalled(state):
        has_moved = state.cost[0] < 0
        outcome = "the search stopped there" if has_moved else "the design is space-filling instead"
        warn_of_rounding(workspace, outcome)
    return search.finish(state.best)
