"""Kriging from each point's nearest runs, with Vecchia's likelihood."""

from dataclasses import replace
from typing import Self

import numpy as np

from emulant._typing import Array
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.settings import NeighborCounts
from emulant.models._likelihood.neighborhoods import Neighborhoods
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.vecchia import VecchiaLikelihood, profile_log_likelihood
from emulant.models._posterior.neighbors import NeighborPosterior

# How closely the runs are fitted is judged on about this many of them.
_CHECKED_RUNS = 50


class VecchiaPosterior(NeighborPosterior):
    """The predictor of Katzfuss, Guinness and Lawrence (2022)."""

    def __init__(
        self,
        data: PreparedRuns,
        parameters: Parameters,
        jitter: float,
        counts: NeighborCounts,
        *,
        profile: bool = False,
    ) -> None:
        """With `profile`, sigma2 takes its best value."""
        self.counts = counts
        self.neighborhoods = Neighborhoods(data, parameters.correlation, counts.of_run)
        solved = VecchiaLikelihood.solved(self.neighborhoods, parameters, jitter, profile=profile)
        super().__init__(
            self.neighborhoods,
            counts.of_point,
            replace(parameters, sigma2=solved.regression.sigma2),
            solved.jitter,
            solved.regression.triangle,
            data.log_likelihood(solved.value),
        )
        self.likelihood = solved

    def refactored(self, data: PreparedRuns) -> Self:
        """Return the posterior of other data at the same parameters, factored afresh."""
        return type(self)(data, self.parameters, self.jitter, self.counts)

    def _extended(self, data: PreparedRuns) -> Self:
        return self.refactored(data)

    def method_facts(self) -> dict[str, str]:
        """Return the lines of a summary that are particular to this way of solving."""
        counts = self.counts
        return {
            "neighbours": f"{counts.of_run} for each run, {counts.of_point} for each prediction"
        }

    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        return profile_log_likelihood(self.neighborhoods, parameters, self.jitter, with_slopes)

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return np.exp(self.likelihood.log_variances)[np.argsort(self.neighborhoods.order)]

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run, among a few."""
        own = self.data.observations
        is_exact = (own.kind < 0) & (self.parameters.row_noise(own) == 0)
        rows = np.flatnonzero(is_exact)[:: self.size // _CHECKED_RUNS + 1]
        if len(rows) == 0:
            return 0.0
        return float(np.abs(self.mean(own.X[rows]) - own.y[rows]).max())
