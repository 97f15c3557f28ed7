"""What a search minimises, and over which variables."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._core.kriging.system import System
from emulant._core.numerics.newton import Objective
from emulant._core.numerics.objectives import Penalized
from emulant._lazy import cached_property
from emulant._typing import Array, Mask
from emulant.correlations.space import Kind, Prior, SearchSpace
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood import exact
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._likelihood.parameters import Parameters, declare


@dataclass(frozen=True)
class SearchProblem:
    """The data of one output under one family, and its free parameters. It pickles."""

    data: PreparedRuns
    space: SearchSpace
    uses_prior: bool = False

    @classmethod
    def of(cls, data: PreparedRuns, *, uses_prior: bool = False) -> Self:
        """Declare the free parameters, unless the family cannot serve these runs."""
        problem = cls(data, declare(data), uses_prior)
        data.settings.correlation._require_reach(data.runs.spans)
        if data.runs.gradients is not None:
            middle = np.mean(problem.space.bounds(), axis=0)
            data.require_suited(problem.parameters(middle).correlation)
        return problem

    def parameters(self, point: Array) -> Parameters:
        """Return the parameters at a point of the search."""
        return Parameters.at(point, self.space, self.data)

    def _has_prior(self) -> Mask:
        """Return which variables have a prior. Curves and levels always do."""
        return (
            self.uses_prior | self.space.is_kind(Kind.CURVATURE) | self.space.is_kind(Kind.LEVELS)
        )

    @cached_property
    def _prior(self) -> tuple[Array, Array, Array]:
        """Return each variable's centre, and its precisions below and above that."""
        pairs = zip(self.space.priors(), self._has_prior(), strict=True)
        priors = [prior if is_used else Prior() for prior, is_used in pairs]
        centers = np.array([prior.center for prior in priors])
        below = np.array([1 / prior.below**2 for prior in priors])
        above = np.array([1 / prior.above**2 for prior in priors])
        return centers, below, above

    def penalty(self, point: Array) -> float:
        """Return minus the logarithm of the prior, but for a constant."""
        centers, below, above = self._prior
        precisions = np.where(point < centers, below, above)
        return 0.5 * float(np.sum(precisions * (point - centers) ** 2))

    def _unpenalized(self, rows: Mask | None) -> tuple[Objective, System]:
        count = self.data.n if rows is None else int(rows.sum())
        system = exact.new_system(self.data, search_jitter(count), rows)
        return exact.objective(self.data, system, self.space.links(), rows), system

    def objective(self, rows: Mask | None) -> tuple[Objective, System]:
        """Return the function to minimise on some rows or all, and the system that it solves."""
        objective, system = self._unpenalized(rows)
        if self.uses_prior or self._has_prior().any():
            objective = Penalized(objective, *self._prior)
        return objective, system


@dataclass(frozen=True)
class Optimum:
    """Where a search ended, and any system of all the rows whose memory can be used again."""

    problem: SearchProblem
    point: Array
    system: System | None = None
