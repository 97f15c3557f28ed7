"""Vecchia's (1988) likelihood: the product of each row's density given its neighbours."""

import math
from collections.abc import Callable

import numpy as np

from emulant._core.kriging.vecchia import Blocks
from emulant._typing import Array
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.neighborhoods import Neighborhoods
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.scoring import with_best_sigma2
from emulant.models._likelihood.whitened import Regression, less_trend, profile_out_sigma2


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
        estimated = parameters.noises[:, None] * neighborhoods.nuggets
        known = neighborhoods.known / parameters.sigma2
        self.noise = estimated.sum(axis=0) + known
        # The slopes of each row's noise in the logarithms of the noises, and of sigma2.
        self.noise_slopes = np.vstack([estimated, -known])
        kernel = parameters.correlation._kernel(neighborhoods.data.d)
        self.blocks = Blocks(kernel, neighborhoods.sites, self.noise, jitter)
        whitened = self.blocks.whiten(neighborhoods.neighbors, neighborhoods.columns)
        self.log_variances = whitened[:, 0]
        self.value = math.inf
        if np.isfinite(whitened).all():
            self.regression = Regression.of(
                whitened[:, 1:],
                self.log_variances.sum(),
                neighborhoods.data,
                parameters,
                profile=profile,
            )
            self.value = self.regression.value

    @classmethod
    def solved(
        cls, neighborhoods: Neighborhoods, parameters: Parameters, jitter: float, *, profile: bool
    ) -> "VecchiaLikelihood":
        """Return the likelihood, with the jitter raised only as far as the blocks need."""
        rows = neighborhoods.neighbors.shape[1]
        ladder = jitter_ladder(jitter, rows, neighborhoods.data.runs.output)
        tries = (cls(neighborhoods, parameters, rung, profile=profile) for rung in ladder)
        return next(found for found in tries if math.isfinite(found.value))

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and Fisher's information."""
        residuals = less_trend(self.neighborhoods.columns, self.regression.triangle)
        given = np.column_stack([residuals, *self.noise_slopes])
        of_logs, of_squares, information = self.blocks.slopes(self.neighborhoods.neighbors, given)
        slopes = 0.5 * (of_logs + of_squares / self.regression.sigma2)
        d = self.neighborhoods.data.d
        self.regression.add_replicates(self.parameters, d, slopes, information)
        if self.profile:
            profile_out_sigma2(information)
        return slopes, information


def likelihood_at(
    neighborhoods: Neighborhoods, jitter: float
) -> Callable[[Parameters], VecchiaLikelihood]:
    """Return the likelihood of these rows as a function of the parameters, for a search."""
    profile = neighborhoods.data.is_profiled
    return lambda parameters: VecchiaLikelihood(neighborhoods, parameters, jitter, profile=profile)


def profile_log_likelihood(
    neighborhoods: Neighborhoods, parameters: Parameters, jitter: float, with_slopes: bool
) -> tuple[float, Array | None]:
    """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""
    data = neighborhoods.data
    parameters = with_best_sigma2(data, parameters, likelihood_at(neighborhoods, jitter))
    found = VecchiaLikelihood.solved(neighborhoods, parameters, jitter, profile=data.is_profiled)
    return data.log_likelihood(found.value), -found.derivatives()[0] if with_slopes else None
