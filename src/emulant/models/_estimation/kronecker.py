"""The method for crossed designs: the exact model, at the cost of its small factors."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from emulant._core.numerics.newton import Objective
from emulant._core.numerics.objectives import Callback
from emulant._typing import Array, Mask
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._likelihood.crossing import Crossing
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._likelihood.kronecker import (
    KroneckerLikelihood,
    crossing_of,
    quickest_likelihood,
    require_memory,
)
from emulant.models._likelihood.scoring import Scoring
from emulant.models._posterior.kronecker import KroneckerPosterior

# Up to this many rows the dense equations are as quick.
DENSE_ROWS = 500
# Decomposing a matrix costs about as much as factoring and inverting one this many times as wide.
_EIGEN_COST = 2.5
# A crossed subset has few distinct sites, so it is a worse guide than a random one of a third its
# rows. It repays its cost only with this many rows, or this many runs in its largest design.
_GUIDING_ROWS = 1500
_GUIDING_SITES = 160


@dataclass(frozen=True, kw_only=True)
class _CrossedProblem(SearchProblem):
    """A problem whose objective uses the crossing. Any large subset must be crossed too."""

    crossing: Crossing
    callbacks: list[Callback] = field(default_factory=list)

    def _unpenalized(self, rows: Mask | None) -> tuple[Objective, Any]:
        if rows is not None and rows.sum() <= DENSE_ROWS:
            return super()._unpenalized(rows)
        data = self.data
        crossing = self.crossing if rows is None else self.crossing.within(rows)
        jitter = search_jitter(crossing.table.size)
        likelihood = partial(
            quickest_likelihood(crossing), data, crossing, jitter=jitter, profile=data.is_profiled
        )
        scoring = Scoring(likelihood, data.settings.correlation, data.d, self.space)
        objective = Callback(scoring, len(self.space.variables))
        self.callbacks.append(objective)
        return objective, None

    def raise_any_error(self) -> None:
        """Raise what an objective met, such as Ctrl-C, and the search could not pass on."""
        for callback in self.callbacks:
            if callback.error is not None:
                raise callback.error


class _CrossedMultistart(Multistart):
    """The search of the dense model, with crossed subsets in place of the large random ones."""

    problem: _CrossedProblem

    def _subsets(self) -> list[Mask | None]:
        *parts, whole = super()._subsets()
        crossing = self.problem.crossing
        subsets: list[Mask | None] = []
        for rows in parts:
            count = crossing.table.size if rows is None else int(rows.sum())
            if count <= DENSE_ROWS:
                subsets.append(rows)
                continue
            thinned = crossing.thinned(count, self.rng)
            if count >= _GUIDING_ROWS or len(crossing.within(thinned).table) >= _GUIDING_SITES:
                subsets.append(thinned)
        return [*subsets, whole]

    def _on_subset(self, *arguments: Any) -> Any:
        found = super()._on_subset(*arguments)
        self.problem.raise_any_error()
        return found


@dataclass(frozen=True)
class Kronecker:
    """Exact kriging on runs that are every combination of some smaller designs.

    `patch_size` is the most rows for which a dense model may be made instead, if there is a limit.
    """

    crossing: Crossing
    patch_size: int | None

    @classmethod
    def for_runs(cls, data: PreparedRuns, patch_size: int | None) -> "Kronecker | None":
        """Return the method for these runs, if they are crossed and that saves time."""
        crossing = crossing_of(data) if data.n > DENSE_ROWS else None
        if crossing is None:
            return None
        as_dense = _EIGEN_COST * max(crossing.table.shape)
        return cls(crossing, patch_size) if as_dense <= min(data.n, patch_size or data.n) else None

    def search(self, problem: SearchProblem, seed: int, executor: Executor | None) -> Optimum:
        """Return the most likely point. It is too quick to repay an executor."""
        require_memory(problem.data, self.crossing)
        if not problem.space.variables:
            return Optimum(problem, np.empty(0))
        crossed = _CrossedProblem(
            problem.data, problem.space, problem.uses_prior, crossing=self.crossing
        )
        point = _CrossedMultistart(crossed, seed).run().point
        crossed.raise_any_error()
        return Optimum(problem, point)

    def descend(self, problem: SearchProblem, start: Array, seed: int) -> Optimum:
        """Return the optimum that is nearest to a start."""
        require_memory(problem.data, self.crossing)
        crossed = _CrossedProblem(
            problem.data, problem.space, problem.uses_prior, crossing=self.crossing
        )
        found = LocalSearch(crossed).descend(start[None])
        crossed.raise_any_error()
        return Optimum(problem, found.best(1)[0])

    def posterior(self, optimum: Optimum) -> KroneckerPosterior:
        """Return the posterior at an optimum, with the jitter that the dense model would have."""
        problem = optimum.problem
        data = problem.data
        parameters = problem.parameters(optimum.point)
        was_searched = bool(problem.space.variables) and data.settings.noise_ratio is None
        jitter = search_jitter(data.n) if was_searched else 0.0
        solved = KroneckerLikelihood.solved(
            data, self.crossing, parameters, jitter, profile=data.is_profiled
        )
        return KroneckerPosterior(solved, self.patch_size)
