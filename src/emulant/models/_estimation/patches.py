"""The method for more runs than one exact model can hold: many exact models, side by side."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._likelihood.neighborhoods import input_factors, scaled_points
from emulant.models._posterior.patches import PatchPosterior

# A first search, on so many random rows, says which rows are near each other.
_START_ROWS = 400
# The second is on as many rows as a patch has. This share of them is random, so that no part of
# the region is missed. The rest are in this many clusters, to show the response at the runs' own
# spacing. Either kind alone had up to 1.4 times the error.
_SCATTERED = 0.5
_CLUSTERS = 16


def _sample(data: PreparedRuns, correlation: Correlation, size: int, seed: int) -> PreparedRuns:
    """Return about `size` rows: some at random, and then in turn the nearest to a few of those."""
    factors = input_factors(correlation, data)
    scaled = scaled_points(data.observations.X, data, correlation, factors)
    count = min(size, data.n)
    shuffled = np.random.default_rng(seed).permutation(data.n)
    centers = scaled[shuffled[:_CLUSTERS]]
    near = KDTree(scaled).nearest(centers, count, np.full(len(centers), data.n))
    squares = ((scaled[near] - centers[:, None]) ** 2).sum(axis=2)
    by_distance = np.take_along_axis(near, np.argsort(squares, axis=1, kind="stable"), axis=1)
    offered = np.append(shuffled[: int(_SCATTERED * count)], by_distance.T)
    sites = data.observations.site[offered]
    # A site comes with all of its rows, such as derivatives, and they count towards the size.
    sites = sites[np.sort(np.unique(sites, return_index=True)[1])]
    rows = np.bincount(data.observations.site)[sites]
    sites = sites[np.cumsum(rows) - rows < count]
    runs = data.runs.subset(np.flatnonzero(np.isin(first_at_site(data.runs.X), sites)))
    return PreparedRuns(runs, data.settings, data.scales)


@dataclass(frozen=True)
class Patches:
    """Exact kriging on overlapping patches of `size` rows.

    At `size` rows it is the exact model. Beyond, every prediction still draws on as many rows,
    from an ever smaller part of the region, so more runs do not predict worse.
    """

    size: int

    def search(self, problem: SearchProblem, seed: int, executor: Executor | None) -> Optimum:
        """Return the most likely point for a sample of as many rows as a patch has."""
        data = problem.data
        if not problem.space.variables:
            return Optimum(problem, np.empty(0))
        point = Multistart(problem, seed, executor, _START_ROWS).run().point
        sample = _sample(data, problem.parameters(point).correlation, self.size, seed)
        if not sample.is_degenerate:
            point = Multistart(replace(problem, data=sample), seed, executor).run().point
        return Optimum(problem, point)

    def descend(self, problem: SearchProblem, start: Array, seed: int) -> Optimum:
        """Return the sample's optimum that is nearest to a start."""
        sample = _sample(problem.data, problem.parameters(start).correlation, self.size, seed)
        if sample.is_degenerate:
            return Optimum(problem, start)
        search = LocalSearch(replace(problem, data=sample))
        found = search.descend(start[None], search.effort.from_pilot)
        return Optimum(problem, found.best(1)[0])

    def posterior(self, optimum: Optimum) -> PatchPosterior:
        """Return the posterior at an optimum."""
        data = optimum.problem.data
        return PatchPosterior.solved(
            data,
            optimum.problem.parameters(optimum.point),
            search_jitter(min(self.size, data.n)),
            self.size,
            profile=data.is_profiled,
        )
