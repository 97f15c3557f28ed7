"""Draws of the unknowns under a likelihood, by the cheapest way that is accurate."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulant._typing import Array
from emulant.sequential._calibration.experiment import Experiment, Simulation
from emulant.sequential._calibration.priors import Unknowns
from emulant.sequential._calibration.sampler import (
    GROUPS,
    LogDensity,
    flat,
    r_hat,
    resample,
    temper,
)
from emulant.sequential._calibration.stand_in import (
    AVERAGED_DRAWS,
    Held,
    Interpolated,
    can_interpolate,
    is_costly,
)

# A finite region is weighed at every point, up to this many, if nothing else is unknown.
_WHOLE_REGION = 1 << 16
# A stand-in is checked at this many draws. It will do if its log-likelihood errs by this std there,
# which can shift a posterior mean by as many stds at most.
_CHECKED_DRAWS = 48
_GOOD_ENOUGH = 0.15
# A spline gets this many tries, with ever more nodes. Then the model itself takes over.
_SPLINE_TRIES = 3

# Takes a simulation, rows of unknowns, and for each any other parameters, as points of a unit cube.
LogLikelihood = Callable[[Simulation, Array, Array], Array]


@dataclass(frozen=True)
class Draws:
    """Draws from a posterior, in random order."""

    T: Array
    others: Array
    r_hat: float
    simulation: Simulation  # under which they were drawn


@dataclass(frozen=True)
class Drawing:
    """How to draw `count` values of an experiment's unknowns."""

    experiment: Experiment
    unknowns: Unknowns
    count: int
    rng: np.random.Generator

    def _on_cube(self, log_likelihood: LogLikelihood, simulation: Simulation, U: Array) -> Array:
        T = self.unknowns.at(U)
        rows = np.flatnonzero(self.unknowns.region._contains(T))
        logs = np.full(len(U), -np.inf)
        if len(rows):
            logs[rows] = log_likelihood(simulation, T[rows], U[rows, self.unknowns.size :])
        return logs

    def _weighed(self, log_likelihood: LogLikelihood) -> Draws:
        T = self.unknowns.region._spread(_WHOLE_REGION)
        logs = log_likelihood(self.experiment, T, np.empty((len(T), 0)))
        chosen = self.rng.permutation(T[resample(logs, self.count, self.rng)])
        return Draws(chosen, np.empty((self.count, 0)), 1.0, self.experiment)

    def _draws(self, U: Array, simulation: Simulation) -> Draws:
        kept = self.rng.permutation(U)[: self.count]
        return Draws(self.unknowns.at(kept), kept[:, self.unknowns.size :], r_hat(U), simulation)

    def _stand_ins(self) -> list[Callable[[Array], Simulation]]:
        """Return the stand-ins to try, each made from the draws at which the earlier ones erred."""
        experiment = self.experiment
        region = self.unknowns.region
        if can_interpolate(experiment, region):
            return [partial(Interpolated, experiment, region.box)] * _SPLINE_TRIES
        if is_costly(experiment):
            return [lambda _: Held(experiment, region._spread(AVERAGED_DRAWS))]
        return []

    def draw(self, log_likelihood: LogLikelihood, others: int) -> Draws:
        """Sample the unknowns, along with so many other parameters."""
        region = self.unknowns.region
        if region.size <= _WHOLE_REGION and not others:
            return self._weighed(log_likelihood)
        count = GROUPS * math.ceil(self.count / GROUPS)
        U = np.hstack([self.unknowns.draw(count, self.rng), self.rng.random((count, others))])
        exact = partial(self._on_cube, log_likelihood, self.experiment)
        density: LogDensity = flat
        nodes = np.empty((0, region.d))
        for make in self._stand_ins():
            simulation = make(nodes)
            quick = partial(self._on_cube, log_likelihood, simulation)
            U = temper(U, density, quick, self.rng)
            density = quick
            checked = self.rng.permutation(U)[:_CHECKED_DRAWS]
            if np.std(exact(checked) - quick(checked)) <= _GOOD_ENOUGH:
                return self._draws(U, simulation)
            nodes = np.vstack([nodes, self.unknowns.at(checked)])
        return self._draws(temper(U, density, exact, self.rng), self.experiment)
