"""The descent of a likelihood that is assembled in Python."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from emulant._core.numerics.newton import minimize
from emulant._core.numerics.objectives import Callback
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.correlations.packing import unpack
from emulant.correlations.space import SearchSpace
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.parameters import Parameters, sigma2_search

# A search for sigma2 alone is taken nearly to rounding.
_SIGMA2_STEPS = 50
_SIGMA2_TOLERANCE = 1e-10


class Evaluated(Protocol):
    """Minus a log-likelihood at some parameters."""

    value: float

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and the information."""


class Scoring:
    """Fisher scoring over the variables of a search (Guinness 2021)."""

    def __init__(
        self,
        likelihood_at: Callable[[Parameters], Evaluated],
        family: Correlation,
        d: int,
        space: SearchSpace,
    ) -> None:
        self.likelihood_at = likelihood_at
        self.family = family
        self.d = d
        self.space = space
        self.links = space.links()

    def value(self, point: Array) -> float:
        """Return minus the log-likelihood."""
        vector, self.link_slopes = self.links.with_slopes(point)
        values = unpack(vector, like=self.space.rules)
        self.last = self.likelihood_at(Parameters.from_values(values, self.family, self.d))
        return self.last.value

    def derive(self) -> tuple[Array, Array]:
        """Return its gradient and information at the last point."""
        slopes, information = self.last.derivatives()
        J = self.link_slopes
        return np.einsum("vs,s", J, slopes), np.einsum("us,st,vt", J, information, J, order="C")

    def descend(self, start: Array, steps: int, tolerance: float) -> Array:
        """Return where a descent ends."""
        objective = Callback(self, len(start))
        ends, _ = minimize([objective], start[None], *self.space.bounds(), steps, tolerance)
        if objective.error is not None:
            raise objective.error
        return ends[0]


def with_best_sigma2(
    data: PreparedRuns, parameters: Parameters, likelihood_at: Callable[[Parameters], Evaluated]
) -> Parameters:
    """Return the parameters with the most likely sigma2, if it is free and has no closed form."""
    if (search := sigma2_search(data, parameters)) is None:
        return parameters
    space, start = search
    scoring = Scoring(likelihood_at, parameters.correlation, data.d, space)
    values = space.values_at(scoring.descend(start, _SIGMA2_STEPS, _SIGMA2_TOLERANCE))
    return Parameters.from_values(values, parameters.correlation, data.d)
