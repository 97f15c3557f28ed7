"""The search for the most likely parameters.

The likelihood has local optima, and is flat where neighbouring runs are unrelated. Starts are
screened by their value, and descend on a random subset of the runs, where an evaluation is
cheap. The distinct optima then move up through larger subsets to all of the runs.

A length scale's variable is the logarithm of how far the correlation falls across its input.
"""

import math
from concurrent.futures import Executor

import numpy as np

from emulant._typing import Array, Mask
from emulant.correlations.space import Kind
from emulant.models._estimation import main_effects
from emulant.models._estimation.effort import MANY_INPUTS, SAME, is_wide
from emulant.models._estimation.local_search import SIDE_BY_SIDE, LocalSearch, Optima
from emulant.models._estimation.problem import Optimum, SearchProblem

# Each subset has this many times the rows of the last. The first has at least this many, in all
# and for each variable and term of the trend.
_GROWTH = 3.0
_FIRST_ROWS = 80
_ROWS_PER_VARIABLE = 8
_ROWS_PER_TERM = 3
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
# In many inputs two starts are enough, if they agree or leave under e^-1 of the response's sd
# unexplained.
_TELLING_GAIN_PER_ROW = 1.0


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
        if self.problem.data.d < MANY_INPUTS:
            return even
        thetas = main_effects.estimates(self.problem.data.runs)
        points = np.tile(self.typical, (len(thetas), 1))
        for column, variable in zip(points.T, self.problem.space.variables, strict=True):
            if variable.kind is Kind.LENGTH_SCALE and variable.input is not None:
                column[:] = np.log(thetas[:, variable.input])
        return np.vstack([even, search.evaluate(points).best(1)]) if len(points) else even

    def _is_settled(self, search: LocalSearch, found: Optima) -> bool:
        """Return whether descents from the guesses leave random starts little to find."""
        if len(found.values) > 1 and np.ptp(found.values) <= SAME + 2 * search.effort.least_gain:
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
        return found if found.agree() or search.n > SIDE_BY_SIDE else self._kick(search, found)

    def _kick(self, search: LocalSearch, found: Optima) -> Optima:
        """Restart from the best point with one input at a time made strong, while that helps."""
        length_scales = np.flatnonzero(self.is_length_scale)
        for _ in range(_KICK_ROUNDS if len(length_scales) > 1 else 0):
            chosen = self.rng.permutation(length_scales)[:_KICKED_INPUTS]
            least = found.values.min()
            starts = np.repeat(np.maximum(found.best(1), 2 * _STRONG), len(chosen), axis=0)
            starts[np.arange(len(chosen)), chosen] = self.rng.uniform(*_KICK, len(chosen))
            found += search.descend(starts)
            if not found.values.min() < least - SAME:
                break
        return found

    def _inherit(self, search: LocalSearch, of_subset: Optima) -> Optima:
        """Descend from a subset's optimum, and look further if that proves a poor guide."""
        guesses = of_subset.best(3)
        starts = search.evaluate(guesses).best(1) if len(guesses) > 1 else guesses
        if search.n <= SIDE_BY_SIDE:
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
            is_last = rows is subsets[-1]
            search = LocalSearch(self.problem, rows, self.executor, is_guide=not is_last)
            found = self._on_subset(search, earlier, is_last)
            # A subset may not support the trend, and then has nothing to pass on.
            earlier = found if np.isfinite(found.values).any() else None
        found = search.polish(found)
        if (start := self.problem.data.settings.start) is not None:
            wanted = start._values(self.problem.data.d)
            found += search.descend(self.problem.space.point_near(wanted, found.best(1)[0])[None])
        return self._optimum(search, found.best(1)[0])

    def _optimum(self, search: LocalSearch, point: Array) -> Optimum:
        return Optimum(self.problem, point, search.system() if search.rows is None else None)
