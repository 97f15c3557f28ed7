"""The search for the most likely parameters.

The likelihood has local optima, and is flat where neighbouring runs are unrelated. Starts are
screened by their value, and descend on a random subset of the runs, where an evaluation is
cheap. The distinct optima then move up through larger subsets to all of the runs.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulant._core.kriging.system import System
from emulant._core.numerics.newton import Objective, minimize
from emulant._core.numerics.objectives import Penalized
from emulant._core.runtime import threads
from emulant._parallel import map_tasks
from emulant._typing import Array, Mask
from emulant.correlations.space import SearchSpace
from emulant.models._data.prepared import Problem, search_jitter

_STEPS = 200
# Up to this many rows, a thread for each start beats sharing each evaluation.
_SIDE_BY_SIDE = 500
# Each subset has this many times the rows of the last, and the first at least this many.
_GROWTH = 3.0
_FIRST_ROWS = 80
# Optima closer than this in log-likelihood are as good as each other.
_SAME = 0.3
# A subset was a poor guide if a variable above _STRONG then moves by more than _MOVED.
_STRONG, _MOVED = -3.0, 1.5
# Past this many rows a subset is guide enough, and fresh starts would be most of the work.
_TRUSTED = 1500
_ROUGH = 2e-2  # the tolerance of every descent but the last


class Prior(NamedTuple):
    """A split normal prior on the variables of a search."""

    centers: Array
    below: Array  # the precision under the centre
    above: Array

    def penalty(self, z: Array) -> float:
        """Return minus its logarithm, but for a constant."""
        precisions = np.where(z < self.centers, self.below, self.above)
        return 0.5 * float(np.sum(precisions * (z - self.centers) ** 2))


@dataclass(frozen=True)
class Optima:
    """Points and minus their log-likelihoods."""

    points: Array
    values: Array

    def __add__(self, other: "Optima") -> "Optima":
        return Optima(np.vstack([self.points, other.points]), np.append(self.values, other.values))

    def best(self, count: int) -> Array:
        """Return the best few points, leaving out those that repeat a better one."""
        order = np.argsort(self.values, kind="stable")
        values = self.values[order]
        return self.points[order[np.append(True, values[1:] > values[:-1] + _SAME)][:count]]

    def agree(self) -> bool:
        """Return whether the best value is plainly the usual one."""
        return bool(np.mean(self.values <= self.values.min() + _SAME) >= 0.7)


class Level:
    """The likelihood of some of the runs, or all."""

    def __init__(
        self,
        problem: Problem,
        space: SearchSpace,
        rows: Mask | None,
        prior: Prior | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.problem, self.rows, self.links = problem, rows, space.links()
        self.prior, self.executor = prior, executor
        self.n = problem.n if rows is None else int(rows.sum())
        self.bounds = space.bounds()
        self.systems: list[System] = []
        self.objectives: list[Objective] = []

    def system(self) -> System:
        """Return a system of these runs, reusing the memory of the search."""
        self._workers(1)
        return self.systems[0]

    def _workers(self, starts: int) -> list[Objective]:
        count = min(starts, threads.get_count()) if self.n <= _SIDE_BY_SIDE else 1
        while len(self.objectives) < count:
            correlation = self.problem.settings.correlation
            self.systems.append(self.problem.system(correlation, search_jitter(self.n), self.rows))
            objective = self.problem.objective(self.systems[-1], self.links, self.rows)
            self.objectives.append(
                objective if self.prior is None else Penalized(objective, *self.prior)
            )
        return self.objectives[:count]

    def descend(self, starts: Array, tolerance: float = _ROUGH, steps: int = _STEPS) -> Optima:
        """Return where each start ends."""
        if self.executor is not None and steps and len(starts) > 1:
            task = self.problem, self.rows, self.prior, tolerance, steps
            found = map_tasks(self.executor, _descend, [(z[None], *task) for z in starts])
            return sum(found[1:], found[0])
        return Optima(*minimize(self._workers(len(starts)), starts, *self.bounds, steps, tolerance))

    def evaluate(self, points: Array) -> Optima:
        """Return the points with their values."""
        return self.descend(points, steps=0)


def _descend(
    start: Array,
    problem: Problem,
    rows: Mask | None,
    prior: Prior | None,
    tolerance: float,
    steps: int,
) -> Optima:
    level = Level(problem, problem.space(problem.settings.correlation), rows, prior)
    return level.descend(start, tolerance, steps)


class Search:
    """A reproducible search: the number of threads or workers changes no step of it.

    It uses about `most_rows` of the rows at most.
    """

    def __init__(
        self,
        problem: Problem,
        space: SearchSpace,
        seed: int,
        prior: Prior | None = None,
        executor: Executor | None = None,
        most_rows: float = math.inf,
    ) -> None:
        self.prior, self.executor, self.share = prior, executor, min(most_rows / problem.n, 1.0)
        self.problem, self.space, self.rng = problem, space, np.random.default_rng(seed)
        variables = space.variables
        self.is_effect = np.array([v.starts is None for v in variables])
        effect = -math.log(max(1, self.is_effect.sum()))
        self.low, self.typical, self.high = np.array(
            [v.starts or (effect, effect, effect) for v in variables]
        ).T

    def _subsets(self) -> list[Mask | None]:
        """Choose nested random subsets of the sites, ending with all of them."""
        sites, index = np.unique(self.problem.observations.site, return_inverse=True)
        rank = self.rng.permutation(len(sites))[index]
        least = max(_FIRST_ROWS, 8 * len(self.typical), 3 * self.problem.mean.size)
        count = max(
            self.share * len(sites), min(len(sites), 3.0 * self.problem.mean.size, 1e4), 5.0
        )
        subsets: list[Mask | None] = [None if count >= len(sites) else rank < count]
        count = min(count, len(sites)) / _GROWTH
        while count >= 5 and (rank < count).sum() >= least:
            subsets.insert(0, rank < count)
            count /= _GROWTH
        return subsets

    def _starts(self, level: Level, count: int, *, plain: bool = False) -> Array:
        """Draw three times as many starts as are needed, and keep the most likely.

        With `plain`, the first is the best point at which all inputs have the same effect.
        """
        shape = (3 * count, len(self.typical))
        common = self.rng.uniform(-1.0, 3.5, (shape[0], 1))
        effects = self.typical + common + self.rng.normal(0.0, 1.5, shape)
        drawn = np.where(self.is_effect, effects, self.rng.uniform(self.low, self.high, shape))
        found = level.evaluate(drawn)
        starts = found.points[np.argsort(found.values, kind="stable")[:count]]
        if plain:
            ray = self.typical + np.array([[-3.0], [-1.0], [1.0], [3.0], [6.0]]) * self.is_effect
            starts = np.vstack([level.evaluate(ray).best(1), starts[:-1]])
        return starts

    def _smoother(self, z: Array) -> Array:
        """Return a start with much longer correlation lengths.

        Smooth responses often have a second optimum there, which more runs make the better one.
        """
        return np.where(self.is_effect, np.maximum(z - 3.0, -14.0), z)[None]

    def _explore(self, level: Level, found: Optima, batches: int, size: int) -> Optima:
        """Add batches of starts while they disagree."""
        for batch in range(batches):
            if found.agree():
                break
            starts = self._starts(level, size)
            if batch == 0:
                starts[-1:] = self._smoother(found.best(1)[0])
            found += level.descend(starts)
        return found if found.agree() or level.n > _SIDE_BY_SIDE else self._kick(level, found)

    def _kick(self, level: Level, found: Optima) -> Optima:
        """Restart from the best point with one effect at a time made strong, while that helps."""
        effects = np.flatnonzero(self.is_effect)
        for _ in range(3 if len(effects) > 1 else 0):
            chosen, least = self.rng.permutation(effects)[:8], found.values.min()
            starts = np.repeat(np.maximum(found.best(1), _STRONG * 2), len(chosen), axis=0)
            starts[np.arange(len(chosen)), chosen] = self.rng.uniform(1.0, 5.0, len(chosen))
            found += level.descend(starts)
            if not found.values.min() < least - _SAME:
                break
        return found

    def _inherit(self, level: Level, subset: Optima) -> Optima:
        """Descend from a subset's optimum, and look further if that proves a poor guide."""
        guesses = subset.best(3)
        starts = level.evaluate(guesses).best(1) if len(guesses) > 1 else guesses
        if level.n <= _SIDE_BY_SIDE:
            starts = np.vstack([starts, self._smoother(starts[0])])
        found = level.descend(starts)
        before, after = np.maximum([guesses[0], found.best(1)[0]], _STRONG)
        is_misled = level.n <= _TRUSTED and np.abs(after - before).max() > _MOVED
        if is_misled or not np.isfinite(found.values).any():
            found += level.descend(self._starts(level, 2, plain=True))
            found = self._explore(level, found, 1, 2)
        return found

    def run(self) -> tuple[Array, System]:
        """Return the best point, and a system of the last subset to solve there."""
        if self.problem.degenerate:
            level = Level(self.problem, self.space, self._subsets()[-1])
            return np.clip(self.typical, *level.bounds), level.system()
        wanted, found = self.problem.settings.n_starts, None
        subsets = self._subsets()
        for rows in subsets:
            level = Level(self.problem, self.space, rows, self.prior, self.executor)
            last = rows is subsets[-1]
            # A subset may not support the trend, and then has nothing to pass on.
            if found is not None and not np.isfinite(found.values).any():
                found = None
            if last and wanted is not None:
                starts = self._starts(level, wanted, plain=True)
                if found is not None:
                    starts = np.vstack([found.best(1), starts[:-1]])
                found = level.descend(starts)
            elif found is None:
                # A few dozen runs have more optima, and cost next to nothing.
                count = 2 * min(max(round(2 * (_FIRST_ROWS / level.n) ** 2), 2), 12)
                found = level.descend(self._starts(level, count, plain=True))
                found = self._explore(level, found, 5, 4) if last else found
            else:
                found = self._inherit(level, found)
        assert found is not None
        # Rounding noise in the likelihood grows with n, and so does the cost of chasing it.
        tolerance = max(1e-12 * level.n**4, 1e-8)
        if tolerance < _ROUGH / 10:
            found = level.descend(found.best(1), tolerance)
        return found.best(1)[0], level.system()
