"""Descents from given starts, on this process's threads or on workers."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._core.kriging.system import System
from emulant._core.numerics.newton import Objective, minimize
from emulant._core.runtime import threads
from emulant._parallel import map_tasks
from emulant._typing import Array, Mask
from emulant.models._estimation.effort import COARSE, SAME, Effort
from emulant.models._estimation.problem import SearchProblem

# Up to this many rows, a thread for each start beats sharing each evaluation.
SIDE_BY_SIDE = 500
# Starts agree if this share of them end at the best optimum.
_AGREEMENT = 0.7


@dataclass(frozen=True)
class Optima:
    """Points of a search, and the values that it minimises."""

    points: Array
    values: Array

    def __add__(self, other: "Optima") -> "Optima":
        return Optima(np.vstack([self.points, other.points]), np.append(self.values, other.values))

    def best(self, count: int) -> Array:
        """Return the best few points, leaving out those that repeat a better one."""
        order = np.argsort(self.values, kind="stable")
        values = self.values[order]
        is_distinct = np.append(True, values[1:] > values[:-1] + SAME)
        return self.points[order[is_distinct][:count]]

    def agree(self) -> bool:
        """Return whether the best value is plainly the usual one."""
        return bool(np.mean(self.values <= self.values.min() + SAME) >= _AGREEMENT)


class LocalSearch:
    """Descents of a problem's objective on some of its rows, or all.

    With `is_guide`, their ends are only starts for a search of more rows.
    """

    def __init__(
        self,
        problem: SearchProblem,
        rows: Mask | None = None,
        executor: Executor | None = None,
        *,
        is_guide: bool = False,
    ) -> None:
        self.problem = problem
        self.rows = rows
        self.executor = executor
        self.n = problem.data.n if rows is None else int(rows.sum())
        self.bounds = problem.space.bounds()
        self.effort = Effort.of(problem, self.n, is_guide=is_guide)
        self._copies: list[tuple[Objective, System]] = []

    def system(self) -> System:
        """Return a system of these rows, reusing the memory of the search."""
        self.objectives(1)
        return self._copies[0][1]

    def objectives(self, starts: int) -> list[Objective]:
        """Return a copy of the objective for each thread that so many starts can use."""
        count = min(starts, threads.get_count()) if self.n <= SIDE_BY_SIDE else 1
        while len(self._copies) < count:
            self._copies.append(self.problem.objective(self.rows))
        return [objective for objective, _ in self._copies[:count]]

    def descend(self, starts: Array, tolerance: float = COARSE, share: float = 1.0) -> Optima:
        """Return where each start ends, after a `share` of the most steps at most."""
        tolerance = max(tolerance, self.effort.least_gain)
        if self.executor is not None and len(starts) > 1:
            tasks = [(self.problem, self.rows, start[None], tolerance, share) for start in starts]
            first, *others = map_tasks(self.executor, _descend, tasks)
            return sum(others, first)
        return self._minimize(starts, math.ceil(share * self.effort.most_steps), tolerance)

    def _minimize(self, starts: Array, steps: int, tolerance: float) -> Optima:
        objectives = self.objectives(len(starts))
        return Optima(*minimize(objectives, starts, *self.bounds, steps, tolerance))

    def evaluate(self, points: Array) -> Optima:
        """Return the points with their values."""
        return self._minimize(points, steps=0, tolerance=0.0)

    def polish(self, found: Optima) -> Optima:
        """Take the best of some coarse optima as far as rounding allows."""
        tolerance = self.effort.finest
        return self.descend(found.best(1), tolerance) if tolerance < COARSE / 10 else found


def _descend(
    problem: SearchProblem, rows: Mask | None, start: Array, tolerance: float, share: float
) -> Optima:
    return LocalSearch(problem, rows).descend(start, tolerance, share)
