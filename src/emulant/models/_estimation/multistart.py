"""The search for the most likely parameters.

The likelihood has local optima, and is flat where neighbouring runs are unrelated. Starts are
screened by their value, and descend on a random subset of the runs, where an evaluation is
cheap. The distinct optima then move up through larger subsets to all of the runs.

A length scale's variable is the logarithm of how far the correlation falls across its input.
"""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._core.kriging.system import System
from emulant._core.numerics.newton import Objective, minimize
from emulant._core.runtime import threads
from emulant._parallel import map_tasks
from emulant._typing import Array, Mask
from emulant.correlations.space import Kind
from emulant.models._estimation import main_effects
from emulant.models._estimation.problem import Optimum, SearchProblem

# Few descents need a quarter of this many steps.
_STEPS = 200
# Every descent but the last ends when it expects to gain less log-likelihood than this.
COARSE = 2e-2
# Up to this many rows, a thread for each start beats sharing each evaluation.
_SIDE_BY_SIDE = 500
# Each subset has this many times the rows of the last. The first has at least this many, in all
# and for each variable and term of the trend.
_GROWTH = 3.0
_FIRST_ROWS = 80
_ROWS_PER_VARIABLE = 8
_ROWS_PER_TERM = 3
# Optima closer than this in log-likelihood are as good as each other.
_SAME = 0.3
# Starts agree if this share of them end at the best optimum.
_AGREEMENT = 0.7
# A subset was a poor guide if a length scale above _STRONG then moves by more than _MOVED.
_STRONG = -3.0
_MOVED = 1.5
# Past this many rows a subset is guide enough, and fresh starts would be most of the work.
_TRUSTED = 1500
# This many starts are drawn for each one that descends.
_SCREENED = 3
# Random length scales share a shift in this range, and each has its own of this size.
_COMMON_SHIFT = (-1.0, 3.5)
_OWN_SHIFT = 1.5
# The shifts of the start at which all inputs matter alike.
_EVEN_SHIFTS = np.array([-3.0, -1.0, 1.0, 3.0, 6.0])
# The smoother start lowers every length scale's variable by this, down to a floor.
_SMOOTHER = 3.0
_SMOOTHEST = -14.0
# A kick gives one input a variable in this range. A round tries so many inputs, in so many rounds.
_KICK = (1.0, 5.0)
_KICKED_INPUTS = 8
_KICK_ROUNDS = 3
# From this many inputs a random start seldom picks out the few that matter, and main effects do.
_MANY_INPUTS = 20
# There a posterior density is followed only to this much for each variable. It is a fiftieth of
# what a typical draw from the posterior lies under its mode.
_GAIN_PER_VARIABLE = 0.01
# Two starts are then enough, if they agree or leave under e^-1 of the response's sd unexplained.
_TELLING_GAIN_PER_ROW = 1.0
# Levels' coordinates creep along narrow valleys, long after the predictions have settled. Beyond
# this many rows they get fewer steps, at the same cost in all, but no fewer than this.
_CREEPING_ROWS = 170
_LEAST_STEPS = 24


def steps_among_levels(rows: int) -> int:
    """Return the most steps of a descent that moves the coordinates of levels."""
    return min(max(round(_STEPS * (_CREEPING_ROWS / rows) ** 2), _LEAST_STEPS), _STEPS)


def is_wide(problem: SearchProblem) -> bool:
    """Return whether this is a search by `AutoKriging` in many inputs, where effort is rationed."""
    return problem.uses_prior and problem.data.d >= _MANY_INPUTS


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
        is_distinct = np.append(True, values[1:] > values[:-1] + _SAME)
        return self.points[order[is_distinct][:count]]

    def agree(self) -> bool:
        """Return whether the best value is plainly the usual one."""
        return bool(np.mean(self.values <= self.values.min() + _SAME) >= _AGREEMENT)


class LocalSearch:
    """Descents of a problem's objective on some of its rows, or all."""

    def __init__(
        self, problem: SearchProblem, rows: Mask | None = None, executor: Executor | None = None
    ) -> None:
        self.problem = problem
        self.rows = rows
        self.executor = executor
        self.n = problem.data.n if rows is None else int(rows.sum())
        self.bounds = problem.space.bounds()
        has_levels = problem.space.is_kind(Kind.LEVELS).any()
        is_rationed = has_levels or is_wide(problem)
        self.least_gain = _GAIN_PER_VARIABLE * len(self.bounds[0]) if is_rationed else 0.0
        self.most_steps = steps_among_levels(self.n) if has_levels else _STEPS
        self._copies: list[tuple[Objective, System]] = []

    def system(self) -> System:
        """Return a system of these rows, reusing the memory of the search."""
        self.objectives(1)
        return self._copies[0][1]

    def objectives(self, starts: int) -> list[Objective]:
        """Return a copy of the objective for each thread that so many starts can use."""
        count = min(starts, threads.get_count()) if self.n <= _SIDE_BY_SIDE else 1
        while len(self._copies) < count:
            self._copies.append(self.problem.objective(self.rows))
        return [objective for objective, _ in self._copies[:count]]

    def descend(self, starts: Array, tolerance: float = COARSE, steps: int = _STEPS) -> Optima:
        """Return where each start ends."""
        tolerance = max(tolerance, self.least_gain)
        steps = min(steps, self.most_steps)
        if self.executor is not None and steps and len(starts) > 1:
            tasks = [(self.problem, self.rows, start[None], tolerance, steps) for start in starts]
            first, *others = map_tasks(self.executor, _descend, tasks)
            return sum(others, first)
        objectives = self.objectives(len(starts))
        return Optima(*minimize(objectives, starts, *self.bounds, steps, tolerance))

    def evaluate(self, points: Array) -> Optima:
        """Return the points with their values."""
        return self.descend(points, steps=0)

    def polish(self, found: Optima) -> Optima:
        """Take the best of some coarse optima as far as rounding allows."""
        # Rounding noise in the likelihood grows with n, and so does the cost of chasing it.
        tolerance = max(1e-12 * self.n**4, 1e-8, self.least_gain)
        return self.descend(found.best(1), tolerance) if tolerance < COARSE / 10 else found


def _descend(
    problem: SearchProblem, rows: Mask | None, start: Array, tolerance: float, steps: int
) -> Optima:
    return LocalSearch(problem, rows).descend(start, tolerance, steps)


def _first_starts(rows: int) -> int:
    """Return how many starts to begin with. A few dozen runs have more optima, and cost little."""
    pairs = round(2 * (_FIRST_ROWS / rows) ** 2)
    return 2 * min(max(pairs, 2), 12)


class Multistart:
    """A reproducible search: the number of threads or workers changes no step of it.

    It uses about `most_rows` of the rows at most.
    """

    def __init__(
        self,
        problem: SearchProblem,
        seed: int,
        executor: Executor | None = None,
        most_rows: float = math.inf,
    ) -> None:
        self.problem = problem
        self.executor = executor
        self.rng = np.random.default_rng(seed)
        self.share = min(most_rows / problem.data.n, 1.0)
        self.is_length_scale = problem.space.is_kind(Kind.LENGTH_SCALE)
        even = -math.log(max(1, self.is_length_scale.sum()))
        starts = [variable.starts or (even, even, even) for variable in problem.space.variables]
        self.low, self.typical, self.high = np.array(starts).T

    def _subsets(self) -> list[Mask | None]:
        """Choose nested random subsets of the sites, ending with the most that are used."""
        data = self.problem.data
        rank = data.observations.random_site_ranks(self.rng)
        sites = int(rank.max()) + 1
        for_trend = _ROWS_PER_TERM * data.mean.size
        least_rows = max(_FIRST_ROWS, _ROWS_PER_VARIABLE * len(self.typical), for_trend)
        # However few rows are asked for, they must support the trend, and be a handful of sites.
        count = max(self.share * sites, min(sites, for_trend, 1e4), 5.0)
        subsets: list[Mask | None] = [None if count >= sites else rank < count]
        count = min(count, sites) / _GROWTH
        while count >= 5 and (rank < count).sum() >= least_rows:
            subsets.insert(0, rank < count)
            count /= _GROWTH
        return subsets

    def _starts(self, search: LocalSearch, count: int, *, even: bool = False) -> Array:
        """Draw more starts than are needed, and keep the most likely.

        With `even`, the first ones are the `_guesses`.
        """
        shape = (_SCREENED * count, len(self.typical))
        common = self.rng.uniform(*_COMMON_SHIFT, (shape[0], 1))
        length_scales = self.typical + common + self.rng.normal(0.0, _OWN_SHIFT, shape)
        others = self.rng.uniform(self.low, self.high, shape)
        found = search.evaluate(np.where(self.is_length_scale, length_scales, others))
        starts = found.points[np.argsort(found.values, kind="stable")[:count]]
        return np.vstack([self._guesses(search), starts])[:count] if even else starts

    def _guesses(self, search: LocalSearch) -> Array:
        """Return the best point where all inputs matter alike and, among many, Owen's estimate.

        The first misses an input whose effect is even, and the second a pure interaction.
        """
        ray = self.typical + _EVEN_SHIFTS[:, None] * self.is_length_scale
        even = search.evaluate(ray).best(1)
        if self.problem.data.d < _MANY_INPUTS:
            return even
        thetas = main_effects.estimates(self.problem.data.runs)
        points = np.tile(self.typical, (len(thetas), 1))
        for column, variable in zip(points.T, self.problem.space.variables, strict=True):
            if variable.kind is Kind.LENGTH_SCALE and variable.input is not None:
                column[:] = np.log(thetas[:, variable.input])
        return np.vstack([even, search.evaluate(points).best(1)]) if len(points) else even

    def _is_settled(self, search: LocalSearch, found: Optima) -> bool:
        """Return whether descents from the guesses leave random starts little to find."""
        if len(found.values) > 1 and np.ptp(found.values) <= _SAME + 2 * search.least_gain:
            return True
        unrelated = 0.5 * math.log(2 * math.pi * math.e * self.problem.data.residual_variance)
        value = found.values.min() - self.problem.penalty(found.best(1)[0])
        return bool(value < (unrelated - _TELLING_GAIN_PER_ROW) * search.n)

    def _smoother(self, point: Array) -> Array:
        """Return a start with much longer correlation lengths.

        Smooth responses often have a second optimum there, which more runs make the better one.
        """
        lowered = np.maximum(point - _SMOOTHER, _SMOOTHEST)
        return np.where(self.is_length_scale, lowered, point)[None]

    def _explore(self, search: LocalSearch, found: Optima, batches: int, size: int) -> Optima:
        """Add batches of starts while they disagree."""
        for batch in range(batches):
            if found.agree():
                break
            starts = self._starts(search, size)
            if batch == 0:
                starts[-1:] = self._smoother(found.best(1)[0])
            found += search.descend(starts)
        return found if found.agree() or search.n > _SIDE_BY_SIDE else self._kick(search, found)

    def _kick(self, search: LocalSearch, found: Optima) -> Optima:
        """Restart from the best point with one input at a time made strong, while that helps."""
        length_scales = np.flatnonzero(self.is_length_scale)
        for _ in range(_KICK_ROUNDS if len(length_scales) > 1 else 0):
            chosen = self.rng.permutation(length_scales)[:_KICKED_INPUTS]
            least = found.values.min()
            starts = np.repeat(np.maximum(found.best(1), 2 * _STRONG), len(chosen), axis=0)
            starts[np.arange(len(chosen)), chosen] = self.rng.uniform(*_KICK, len(chosen))
            found += search.descend(starts)
            if not found.values.min() < least - _SAME:
                break
        return found

    def _inherit(self, search: LocalSearch, of_subset: Optima) -> Optima:
        """Descend from a subset's optimum, and look further if that proves a poor guide."""
        guesses = of_subset.best(3)
        starts = search.evaluate(guesses).best(1) if len(guesses) > 1 else guesses
        if search.n <= _SIDE_BY_SIDE:
            starts = np.vstack([starts, self._smoother(starts[0])])
        found = search.descend(starts)
        before, after = np.maximum([guesses[0], found.best(1)[0]], _STRONG)
        is_misled = search.n <= _TRUSTED and np.abs(after - before).max() > _MOVED
        if is_misled or not np.isfinite(found.values).any():
            found += search.descend(self._starts(search, 2, even=True))
            found = self._explore(search, found, batches=1, size=2)
        return found

    def _on_subset(self, search: LocalSearch, earlier: Optima | None, is_last: bool) -> Optima:
        wanted = self.problem.data.settings.n_starts
        if is_last and wanted is not None:
            starts = self._starts(search, wanted, even=True)
            if earlier is not None:
                starts = np.vstack([earlier.best(1), starts[:-1]])
            return search.descend(starts)
        if earlier is not None:
            return self._inherit(search, earlier)
        if is_wide(self.problem):
            found = search.descend(self._guesses(search))
            if self._is_settled(search, found):
                return found
        else:
            found = search.descend(self._starts(search, _first_starts(search.n), even=True))
        return self._explore(search, found, batches=5, size=4) if is_last else found

    def run(self) -> Optimum:
        """Return the best point that is found."""
        subsets = self._subsets()
        if self.problem.data.is_degenerate:
            search = LocalSearch(self.problem, subsets[-1])
            return self._optimum(search, np.clip(self.typical, *search.bounds))
        earlier = None
        for rows in subsets:
            search = LocalSearch(self.problem, rows, self.executor)
            found = self._on_subset(search, earlier, rows is subsets[-1])
            # A subset may not support the trend, and then has nothing to pass on.
            earlier = found if np.isfinite(found.values).any() else None
        found = search.polish(found)
        if (start := self.problem.data.settings.start) is not None:
            wanted = start._values(self.problem.data.d)
            found += search.descend(self.problem.space.point_near(wanted, found.best(1)[0])[None])
        return self._optimum(search, found.best(1)[0])

    def _optimum(self, search: LocalSearch, point: Array) -> Optimum:
        return Optimum(self.problem, point, search.system() if search.rows is None else None)
