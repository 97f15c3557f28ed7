"""The exact model and Vecchia's: how each searches, and the posterior that it ends at."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array
from emulant.models._data.settings import NeighborCounts
from emulant.models._estimation.local_search import LocalSearch
from emulant.models._estimation.multistart import Multistart
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._likelihood import exact
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._likelihood.neighborhoods import Neighborhoods
from emulant.models._likelihood.scoring import Scoring
from emulant.models._likelihood.vecchia import likelihood_at
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.vecchia import VecchiaPosterior

# With 30 neighbours, a smooth response loses its weak inputs and has twice the error.
NEIGHBORS = 60
# A prediction is one block, where the likelihood has one for each run, so it can afford more.
PREDICTION_FACTOR = 4
_USUAL_COUNTS = NeighborCounts(NEIGHBORS, PREDICTION_FACTOR * NEIGHBORS)
# More runs than this move the estimates too little to change a prediction.
ESTIMATED_FROM = 5000
# The exact likelihood of this many rows finds the start of Fisher scoring.
_START_ROWS = 400
# Scoring begins on a quarter of its rows, but no fewer than this, and then finds neighbours anew.
_FIRST_ROWS = 1500
_SCORING_STEPS = 30


@dataclass(frozen=True)
class Exact:
    """Kriging on the whole Cholesky factor. Memory must hold the factors of so many `outputs`."""

    outputs: int = 1

    def search(self, problem: SearchProblem, seed: int, executor: Executor | None) -> Optimum:
        """Return the most likely point."""
        # Leaving out needs two more matrices than the factor and its inverse.
        problem.data.require_memory(4 if problem.data.settings.method == "loo" else 2, self.outputs)
        if not problem.space.variables:
            return Optimum(problem, np.empty(0))
        return Multistart(problem, seed, executor).run()

    def descend(self, problem: SearchProblem, start: Array, seed: int) -> Optimum:
        """Return the optimum that is nearest to a start."""
        problem.data.require_memory(2, self.outputs)
        search = LocalSearch(problem)
        found = search.polish(search.descend(start[None], search.effort.from_pilot))
        return Optimum(problem, found.best(1)[0], search.system())

    def posterior(self, optimum: Optimum) -> ExactPosterior:
        """Return the posterior at an optimum, whose system it takes over."""
        data = optimum.problem.data
        parameters = optimum.problem.parameters(optimum.point)
        system = optimum.system
        # A host's nugget stands in for the search's jitter, which is larger and costs accuracy.
        if system is None or data.settings.noise_ratio is not None:
            system = exact.new_system(data, 0.0)
        exact.solve(data, system, parameters)
        if data.is_profiled:
            parameters = replace(parameters, sigma2=exact.best_sigma2(data, system))
            system.rescale(parameters.sigma2)
        return ExactPosterior(data, parameters, system)


@dataclass(frozen=True)
class Vecchia:
    """Kriging from nearest neighbours, with parameters estimated from up to `most_rows` rows."""

    counts: NeighborCounts = _USUAL_COUNTS
    most_rows: int = ESTIMATED_FROM

    def _jitter(self, problem: SearchProblem) -> float:
        is_exact = problem.data.n <= self.counts.of_run + 1
        if is_exact and not problem.space.variables:
            return 0.0
        return search_jitter(min(self.counts.of_point, problem.data.n))

    def search(self, problem: SearchProblem, seed: int, executor: Executor | None) -> Optimum:
        """Return the most likely point, from growing subsets with neighbours of their own."""
        if not problem.space.variables:
            return Optimum(problem, np.empty(0))
        return self.descend(
            problem, Multistart(problem, seed, executor, _START_ROWS).run().point, seed
        )

    def descend(self, problem: SearchProblem, start: Array, seed: int) -> Optimum:
        """Return the optimum that is nearest to a start."""
        data = problem.data
        point = start
        if data.is_degenerate:
            return Optimum(problem, point)
        rank = data.observations.random_site_ranks(np.random.default_rng(seed))
        shares = rank / (rank.max() + 1)
        most = min(self.most_rows, data.n)
        for size in (min(most, max(most // 4, _FIRST_ROWS)), most):
            correlation = problem.parameters(point).correlation
            rows = shares < size / data.n
            neighborhoods = Neighborhoods(data, correlation, self.counts.of_run, rows)
            likelihood = likelihood_at(neighborhoods, self._jitter(problem))
            scoring = Scoring(likelihood, data.settings.correlation, data.d, problem.space)
            # Rounding noise in the likelihood grows with the rows.
            point = scoring.descend(point, _SCORING_STEPS, tolerance=1e-8 * size**2)
        return Optimum(problem, point)

    def posterior(self, optimum: Optimum) -> VecchiaPosterior:
        """Return the posterior at an optimum."""
        problem = optimum.problem
        return VecchiaPosterior(
            problem.data,
            problem.parameters(optimum.point),
            self._jitter(problem),
            self.counts,
            profile=problem.data.is_profiled,
        )
