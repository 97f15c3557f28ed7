"""Latin hypercubes in regions that are not a box or a grid (Minasny and McBratney 2006)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant.criteria.base import Criterion
from emulant.criteria.geometric import as_norm
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.existing import region_identity
from emulant.design._shared.separation import maximin_cost
from emulant.design._shared.spreading import random_start, spread_out
from emulant.regions import Integer, Region
from emulant.regions.cut import CutRegion
from emulant.regions.mixed import has_levels

# The sample of the region whose quantiles are the edges of the cells.
_QUANTILE_POINTS = 16384
# An attempt draws this many candidates. A move tries a few of those in the emptiest cells,
_CANDIDATES = 4096
_TRIED_CANDIDATES = 24
# and in a continuous region, so many points made to order. Each of their inputs keeps the run's
# value at times, since a point that changes in all of them is often outside a thin region.
_TRIED_POINTS = 64
_CHANGED_SHARE = 0.7


@dataclass(frozen=True)
class _InputCells:
    """One input's cells: their ends, the values that part them, and their extra runs."""

    low: Array
    high: Array
    inner: Array
    wanted: Indices | int = 0  # by which a cell should hold more than the others


def _input_cells(region: Region, k: int, sample: Array, n: int) -> _InputCells:
    """Return cells that hold equal shares of the region or, in a `Mixed` one, a level each."""
    domain = region.domain
    if not (has_levels(domain) and domain._is_stepped[k]):
        edges = np.quantile(sample, np.linspace(0, 1, n + 1))
        return _InputCells(edges[:-1], edges[1:], edges[1:-1])
    levels = np.unique(sample)
    wanted: Indices | int = 0
    own = domain.inputs[k]
    is_even = len(levels) <= n and not (isinstance(own, Integer) and own.log)
    if not (is_even or region._is_categorical[k]):
        middles = np.quantile(sample, (np.arange(n) + 0.5) / n, method="nearest")
        levels, counts = np.unique(middles, return_counts=True)
        wanted = counts - 1
    return _InputCells(levels, levels, (levels[:-1] + levels[1:]) / 2, wanted)


class _Cells:
    """Each input's cells, and the runs in each."""

    def __init__(self, region: Region, X: Array) -> None:
        sample = region._spread(_QUANTILE_POINTS)
        self.inputs = np.arange(region.d)
        self.cells = [_input_cells(region, k, sample[:, k], len(X)) for k in range(region.d)]
        # An input that has fewer cells than another fills the rest, so that none is ever chosen.
        most = max(len(own.low) for own in self.cells)
        self.counts = np.full((most, region.d), len(X) + 1)
        for k, own in enumerate(self.cells):
            self.counts[: len(own.low), k] = -own.wanted
        self.count(X, 1)

    def of(self, X: Array) -> Indices:
        """Return the cell of each coordinate."""
        return np.column_stack([np.searchsorted(self.cells[k].inner, X[:, k]) for k in self.inputs])

    def count(self, X: Array, change: int) -> None:
        """Count some runs in, with a change of 1, or out, with -1."""
        np.add.at(self.counts, (self.of(X), self.inputs), change)

    def least_crowded(self, cells: Indices) -> Mask:
        """Return which points, given by their cells, would share them with the fewest runs."""
        clashes = self.counts[cells, self.inputs].sum(axis=1)
        return clashes == clashes.min()

    def moves_into_emptiest(self, x: Array, rng: np.random.Generator) -> Array:
        """Return copies of x, with most of the inputs moved at random into their emptiest cells."""
        emptiest = [np.flatnonzero(counts == counts.min()) for counts in self.counts.T]
        cells = np.column_stack([rng.choice(choices, _TRIED_POINTS) for choices in emptiest])
        low = np.column_stack([self.cells[k].low[cells[:, k]] for k in self.inputs])
        high = np.column_stack([self.cells[k].high[cells[:, k]] for k in self.inputs])
        is_changed = rng.random(low.shape) < _CHANGED_SHARE
        return np.where(is_changed, low + rng.random(low.shape) * (high - low), x)


def _not_taken(points: Array, X: Array, i: int) -> Array:
    """Return the points that equal no run but run i."""
    # The first input rules out most runs cheaply.
    suspects = X[np.isin(X[:, 0], points[:, 0]) & (np.arange(len(X)) != i)]
    return points[(points[:, None] != suspects).any(axis=2).all(axis=1)]


@dataclass(frozen=True)
class ConditionedHypercube(Multistart):
    """Exchanges that first leave as few cells empty as they can, and then improve the criterion."""

    checkpoint_name = "Conditioned"

    n: int
    fixed: Array
    region: Region
    criterion: Criterion | Callable[[Array], float] | None  # a function is of the unit-scale runs
    effort: float
    maximin_metric: str | None  # if the criterion is phi_p, standing in for the separation
    is_first_edition: bool  # as in SearchOptions

    def _problem(self, criterion: Criterion) -> DesignProblem:
        return DesignProblem(self.n, self.fixed, self.region, criterion, self.is_first_edition)

    def _identity(self) -> list[object]:
        if isinstance(self.criterion, Criterion):
            return [self._problem(self.criterion)]
        points = region_identity(self.region)
        # A function is known by one of its values.
        value = self.criterion and f"{self.criterion(points[:20]):.4g}"
        return [self.n, self.fixed, points, value]

    def plan(self) -> Plan:
        """Return up to four attempts at effort 1, and fewer at large designs."""
        return self.plan_for(self.effort * min(120 / self.n, 4), threaded=False)

    def _order_of_moves(self, rng: np.random.Generator) -> Indices:
        """Return the rows to move: about 1,000 at effort 1, in 2 to 12 passes over the new runs."""
        passes = round(np.clip(1000 * self.effort / self.n, 2, 12))
        return len(self.fixed) + np.concatenate([rng.permutation(self.n) for _ in range(passes)])

    def _geometric_value(self, X: Array) -> float:
        if self.criterion is None or isinstance(self.criterion, Criterion):
            return 0.0
        return self.criterion(self.region.box._to_unit(X))

    @property
    def _takes_farthest(self) -> bool:
        """Whether a maximin move takes the point farthest from the other runs, at O(n) a point.

        Under an equality few points lie in empty cells, so none can be left untried.
        """
        has_equality = isinstance(self.region, CutRegion) and bool(self.region._pivots)
        return has_equality and self.maximin_metric is not None

    def _best_for_geometry(self, X: Array, i: int, points: Array) -> Array:
        """Return the best point for run i. Each costs O(n^2), so a large design tries only two."""
        if self._takes_farthest:
            return spread_out(points, np.delete(X, i, axis=0), 1, self.region)[0][0]
        tried = points[: 2 + 300 // len(X)]
        return min(tried, key=lambda x: self._geometric_value(np.vstack([X[:i], x, X[i + 1 :]])))

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        region = self.region
        n_fixed = len(self.fixed)
        pool = make_pool(region, n_fixed + self.n)
        X = np.vstack([self.fixed, random_start(pool, self.fixed, self.n, region, rng)])
        cells = _Cells(region, X)
        candidates = pool.draw(_CANDIDATES, rng)
        candidate_cells = cells.of(candidates)
        workspace = None
        design = None
        if isinstance(self.criterion, Criterion):
            workspace = Workspace(self._problem(self.criterion))
            design = workspace.incremental(X[n_fixed:])

        for i in self._order_of_moves(rng):
            if stage.expired():
                break
            cells.count(X[[i]], -1)
            roomy = rng.permutation(candidates[cells.least_crowded(candidate_cells)])
            points = np.vstack([X[[i]], roomy[:_TRIED_CANDIDATES]])
            if isinstance(region, CutRegion):
                moved = region._settled(cells.moves_into_emptiest(X[i], rng))
                points = np.vstack([points, moved[region._contains(moved)]])
            points = _not_taken(points, X, i)
            points = rng.permutation(points[cells.least_crowded(cells.of(points))])
            if design is None:
                X[i] = self._best_for_geometry(X, i, points)
            else:
                design.place(i, None)
                costs, _ = design.scores(points, i)
                X[i] = points[costs.argmin()]
                design.place(i, X[i])
            cells.count(X[[i]], 1)

        empty_cells = float(np.sum(cells.counts == 0))
        if self.maximin_metric is not None:
            return self._maximin_state(empty_cells, X[n_fixed:], self.maximin_metric)
        value = workspace.objective.exact(X).value if workspace else self._geometric_value(X)
        return LaneState((empty_cells, value), X[n_fixed:])

    def _maximin_state(self, empty_cells: float, X: Array, metric: str) -> LaneState:
        new, fixed = (self.region._embedded(own, as_norm(metric)) for own in (X, self.fixed))
        cost = maximin_cost(new, fixed, metric)
        return LaneState((empty_cells, *cost), X)
