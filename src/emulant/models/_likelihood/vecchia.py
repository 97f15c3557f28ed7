"""Vecchia's (1988) likelihood: the product of each row's density given its neighbours."""

import math

import numpy as np

from emulant._core.kriging.vecchia import Blocks
from emulant._core.numerics.cholesky import triangularize
from emulant._core.numerics.newton import minimize
from emulant._core.numerics.objectives import Callback
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.correlations.packing import places, unpack
from emulant.correlations.space import SearchSpace
from emulant.models._data.mean import back_substitute
from emulant.models._data.observations import NOISES
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.neighborhoods import Neighborhoods
from emulant.models._likelihood.parameters import Parameters, sigma2_search

# A search for sigma2 alone is taken nearly to rounding.
_SIGMA2_STEPS = 50
_SIGMA2_TOLERANCE = 1e-10


class VecchiaLikelihood:
    """Minus the log-likelihood at some parameters, at the best beta and with `profile` sigma2.

    Its `value` is infinite where a block cannot be factored.
    """

    def __init__(
        self, neighborhoods: Neighborhoods, parameters: Parameters, jitter: float, *, profile: bool
    ) -> None:
        self.neighborhoods = neighborhoods
        self.parameters = parameters
        self.jitter = jitter
        self.profile = profile
        self.sigma2 = parameters.sigma2
        estimated = parameters.noises[:, None] * neighborhoods.nuggets
        known = neighborhoods.known / self.sigma2
        self.noise = estimated.sum(axis=0) + known
        # The slopes of each row's noise in the logarithms of the noises, and of sigma2.
        self.noise_slopes = np.vstack([estimated, -known])
        self.kernel = parameters.correlation._kernel(neighborhoods.data.d)
        self.blocks = self.blocks_with(jitter)
        whitened = self.blocks.whiten(neighborhoods.neighbors, neighborhoods.columns)
        self.log_variances = whitened[:, 0]
        self.value = math.inf
        if np.isfinite(whitened).all():
            self._regress(np.ascontiguousarray(whitened[:, 1:]))

    def _regress(self, whitened: Array) -> None:
        """Find the trend by least squares on the whitened [F y], and with it the value."""
        counts = self.neighborhoods.replicate_freedom
        ratios = np.where(counts > 0, self.parameters.noises, 1.0)
        self.triangle = triangularize(whitened, 0.0)
        self.scatter = self.neighborhoods.replicate_squares / ratios
        freedom = self.neighborhoods.n + counts.sum()
        squares = self.triangle[-1, -1] ** 2 + self.scatter.sum()
        if self.profile:
            self.sigma2 = max(squares / freedom, self.neighborhoods.data.least_sigma2)
        log_det = self.log_variances.sum() + np.sum(counts * np.log(ratios))
        total = log_det + freedom * math.log(2 * math.pi * self.sigma2)
        if self.triangle.diagonal()[:-1].all():
            self.value = 0.5 * float(total + squares / self.sigma2)

    @classmethod
    def solved(
        cls, neighborhoods: Neighborhoods, parameters: Parameters, jitter: float, *, profile: bool
    ) -> "VecchiaLikelihood":
        """Return the likelihood, with the jitter raised only as far as the blocks need."""
        rows = neighborhoods.neighbors.shape[1]
        ladder = jitter_ladder(jitter, rows, neighborhoods.data.runs.output)
        tries = (cls(neighborhoods, parameters, rung, profile=profile) for rung in ladder)
        return next(found for found in tries if math.isfinite(found.value))

    def blocks_with(self, jitter: float) -> Blocks:
        """Return the core's blocks at these parameters and this jitter."""
        return Blocks(self.kernel, self.neighborhoods.sites, self.noise, jitter)

    def residuals(self) -> Array:
        """Return y less the fitted trend, in the order of the rows."""
        coefficients = np.append(-back_substitute(self.triangle), 1.0)
        return (self.neighborhoods.columns * coefficients).sum(axis=1)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and Fisher's information."""
        given = np.column_stack([self.residuals(), *self.noise_slopes])
        of_logs, of_squares, information = self.blocks.slopes(self.neighborhoods.neighbors, given)
        slopes = 0.5 * (of_logs + of_squares / self.sigma2)
        where = places(self.parameters.values(self.neighborhoods.data.d))
        sigma2 = where["sigma2"].start
        counts = self.neighborhoods.replicate_freedom
        for name, count, scatter in zip(NOISES, counts, self.scatter, strict=True):
            # Replicates see only the product of a noise ratio and sigma2.
            both = [where[name].start, sigma2]
            slopes[both] += 0.5 * (count - scatter / self.sigma2)
            information[np.ix_(both, both)] += 0.5 * count
        if self.profile:
            shared = information[sigma2]
            information -= np.outer(shared, shared) / shared[sigma2]
        return slopes, information


class FisherScoring:
    """Descent of Vecchia's likelihood over the variables of a search (Guinness 2021)."""

    def __init__(
        self, neighborhoods: Neighborhoods, family: Correlation, space: SearchSpace, jitter: float
    ) -> None:
        self.neighborhoods = neighborhoods
        self.family = family
        self.space = space
        self.links = space.links()
        self.jitter = jitter

    def value(self, point: Array) -> float:
        """Return minus the log-likelihood."""
        data = self.neighborhoods.data
        vector, self.link_slopes = self.links.with_slopes(point)
        values = unpack(vector, like=self.space.rules)
        parameters = Parameters.from_values(values, self.family, data.d)
        self.last = VecchiaLikelihood(
            self.neighborhoods, parameters, self.jitter, profile=data.is_profiled
        )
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


def profile_log_likelihood(
    neighborhoods: Neighborhoods, parameters: Parameters, jitter: float, with_slopes: bool
) -> tuple[float, Array | None]:
    """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""
    data = neighborhoods.data
    if (search := sigma2_search(data, parameters)) is not None:
        space, start = search
        scoring = FisherScoring(neighborhoods, parameters.correlation, space, jitter)
        values = space.values_at(scoring.descend(start, _SIGMA2_STEPS, _SIGMA2_TOLERANCE))
        parameters = Parameters.from_values(values, parameters.correlation, data.d)
    found = VecchiaLikelihood.solved(neighborhoods, parameters, jitter, profile=data.is_profiled)
    return data.log_likelihood(found.value), -found.derivatives()[0] if with_slopes else None
