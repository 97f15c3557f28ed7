"""Latin hypercubes under a kriging criterion, and in regions that are not boxes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array, Indices
from emulant.criteria.base import Criterion
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.separation import maximin_cost
from emulant.design._shared.spreading import random_start
from emulant.regions import Region


@dataclass(frozen=True)
class ConditionedHypercube(Multistart):
    """A conditioned Latin hypercube (Minasny and McBratney 2006).

    Each input's cells hold equal shares of the region. Exchanges first reduce the number of runs
    that share a cell, and then improve the criterion.
    """

    checkpoint_name = "Conditioned"

    n: int
    fixed: Array
    region: Region
    criterion: Criterion | Callable[[Array], float] | None  # a function is of the unit-scale runs
    effort: float
    maximin_metric: str | None  # if the criterion is phi_p, standing in for the separation

    def _identity(self) -> list[object]:
        points = self.region._spread(1 << 10)
        if isinstance(self.criterion, Criterion):
            return [DesignProblem(self.n, self.fixed, self.region, self.criterion)]
        return [self.n, self.fixed, points, self.criterion and f"{self.criterion(points[:20]):.4g}"]

    def plan(self) -> Plan:
        """Make more attempts at small designs."""
        return self.plan_for(self.effort * min(120 / self.n, 4), threaded=False)

    def _trials(self, x: Array, counts: Indices, edges: Array, rng: np.random.Generator) -> Array:
        """Return points of a continuous region in cells that no other run is in."""
        least_used = (np.flatnonzero(own == own.min()) for own in counts.T)
        cells, inputs = (
            np.column_stack([rng.choice(own, 64) for own in least_used]),
            np.arange(len(x)),
        )
        low, high = edges[cells, inputs], edges[cells + 1, inputs]
        points = np.where(
            rng.random(low.shape) < 0.7, low + rng.random(low.shape) * (high - low), x
        )
        return points[self.region._contains(points)]

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        region, first, total = self.region, len(self.fixed), len(self.fixed) + self.n
        pool, inputs = make_pool(region, total), np.arange(region.d)
        edges = np.quantile(region._spread(1 << 14), np.linspace(0, 1, total + 1), axis=0)

        def cells(X: Array) -> Indices:
            return np.column_stack([np.searchsorted(edges[1:-1, k], X[:, k]) for k in inputs])

        X = np.vstack([self.fixed, random_start(pool, self.fixed, self.n, region.box, rng)])
        points, counts = pool.draw(1 << 12, rng), np.zeros((total, region.d), dtype=np.intp)
        of_points, workspace, design = cells(points), None, None
        np.add.at(counts, (cells(X), inputs), 1)
        if isinstance(self.criterion, Criterion):
            workspace = Workspace(DesignProblem(self.n, self.fixed, region, self.criterion))
            design = workspace.incremental(X[first:])
        passes = round(np.clip(1000 * self.effort / self.n, 2, 12))
        for i in first + np.concatenate([rng.permutation(self.n) for _ in range(passes)]):
            if stage.expired():
                break
            counts[cells(X[[i]]), inputs] -= 1
            clashes = counts[of_points, inputs].sum(axis=1)
            trials = [X[[i]], rng.permutation(points[clashes == clashes.min()])[:24]]
            if not region.is_discrete:
                trials.append(self._trials(X[i], counts, edges, rng))
            trial = np.vstack(trials)
            near = X[np.isin(X[:, 0], trial[:, 0]) & (np.arange(total) != i)]
            is_free = (trial[:, None] != near).any(axis=2).all(axis=1)
            trial = trial[is_free]
            clashes = counts[cells(trial), inputs].sum(axis=1)
            trial = rng.permutation(trial[clashes == clashes.min()])
            if design is not None:
                design.place(i, None)
                X[i] = trial[design.scores(trial, i)[0].argmin()]
                design.place(i, X[i])
            else:
                X[i] = min(trial[: 2 + 300 // total], key=lambda x: self._judge(X, i, x))
            counts[cells(X[[i]]), inputs] += 1
        value = workspace.objective.exact(X).value if workspace else self._judge(X, 0, X[0])
        return self.restore(LaneState((float(np.sum(counts == 0)), value), X[first:]))

    def restore(self, state: LaneState) -> LaneState:
        """Judge a maximin design by its separation and closest pairs, in place of phi_p."""
        if self.maximin_metric is None:
            return state
        to_unit = self.region.box._to_unit
        cost = maximin_cost(to_unit(state.best), to_unit(self.fixed), self.maximin_metric)
        return replace(state, cost=(state.cost[0], *cost))

    def _judge(self, X: Array, i: int, x: Array) -> float:
        if self.criterion is None or isinstance(self.criterion, Criterion):
            return 0.0
        return self.criterion(self.region.box._to_unit(np.vstack([X[:i], x, X[i + 1 :]])))
