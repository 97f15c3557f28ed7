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
from emulant.sequential._calibration.stand_in import Held, is_costly, stand_in

# A finite region is weighed at every point, up to this many, if nothing else is unknown.
_WHOLE_REGION = 1 << 16
# A stand-in starts from this many nodes per unknown, and is then checked at this many draws.
_NODES_PER_UNKNOWN = 32
_CHECKED_DRAWS = 48
# It will do if its log-likelihood errs by this std there, which can shift a posterior mean by as
# many stds at most. If not, the model takes over, but a spline first gets so many tries in all,
# with those draws as further nodes.
_GOOD_ENOUGH = 0.15
_STAND_IN_TRIES = 3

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

    def draw(self, log_likelihood: LogLikelihood, others: int) -> Draws:
        """Sample the unknowns, along with so many other parameters."""
        region = self.unknowns.region
        if region.size <= _WHOLE_REGION and not others:
            return self._weighed(log_likelihood)
        count = GROUPS * math.ceil(self.count / GROUPS)
        U = np.hstack([self.unknowns.draw(count, self.rng), self.rng.random((count, others))])
        exact = partial(self._on_cube, log_likelihood, self.experiment)
        density: LogDensity = flat
        if is_costly(self.experiment):
            nodes = self.rng.permutation(region._spread(_NODES_PER_UNKNOWN * region.d))
            for _ in range(_STAND_IN_TRIES):
                simulation = stand_in(self.experiment, region, nodes)
                quick = partial(self._on_cube, log_likelihood, simulation)
                U = temper(U, density, quick, self.rng)
                density = quick
                checked = self.rng.permutation(U)[:_CHECKED_DRAWS]
                error = np.std(exact(checked) - quick(checked))
                if error <= _GOOD_ENOUGH:
                    return self._draws(U, simulation)
                if isinstance(simulation, Held):
                    break
                nodes = np.vstack([self.unknowns.at(checked), nodes])
        return self._draws(temper(U, density, exact, self.rng), self.experiment)
