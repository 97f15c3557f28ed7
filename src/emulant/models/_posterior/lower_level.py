"""A lower fidelity as a higher one sees it: its errors' covariances with those at fixed sites."""

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._core.numerics.cholesky import product
from emulant._rounding import has_noisy_sum
from emulant._typing import Array
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Posterior, Quantity
from emulant.models._posterior.transformed import modelled_part

# A posterior's `rounding_variance` is this share of its variance before any run.
_ROUNDING = 1e-15
# Points are taken beside the sites this many at a time, or as many as there are sites.
_LEAST_CHUNK = 128


class LowerLevel:
    """A posterior without a warp, and the sites of the level above it.

    Any transform of its output is made linear at each point.

    Attributes
    ----------
    at_sites : ndarray
        The covariance matrix of the process at the sites.
    prior_variance : float
        The size of its variance far from its runs, which sets the rounding error of that matrix.
    """

    def __init__(self, posterior: Posterior, sites: Array) -> None:
        self.posterior = posterior
        self.sites = sites
        self.prior_variance = posterior.rounding_variance / _ROUNDING
        self._modelled = modelled = modelled_part(posterior)
        self._site_factors = self.factors(sites)
        self.at_sites = self.covariance(sites)
        self._cross = (
            _ExactCross(modelled, sites)
            if isinstance(modelled, ExactPosterior)
            else _Cross(modelled, sites)
        )

    def factors(self, X: Array) -> Array:
        """Return the error of the output at each point, over that of its transform."""
        if self.posterior is self._modelled:
            return np.ones(len(X))
        std = self.posterior.moments(X, Quantity.PROCESS, smooth=False)[1]
        modelled = self._modelled.moments(X, Quantity.PROCESS, smooth=False)[1]
        return std / np.where(modelled > 0, modelled, np.inf)

    def covariance(self, X: Array) -> Array:
        """Return the covariance matrix of the process at some points."""
        factors = self.factors(X)
        return self._modelled.covariance(X, Quantity.PROCESS)[1] * np.outer(factors, factors)

    def covariances(self, X: Array) -> Array:
        """Return the covariance of the process at each point with that at each site."""
        return self._cross.matrix(X) * np.outer(self.factors(X), self._site_factors)

    def covariance_sum(self, X: Array, weights: Array, *, smooth: bool = True) -> Array:
        """Return ``covariances(X) @ weights``. It can be differenced if it is `smooth`."""
        return self.factors(X) * self._cross.sum(X, self._site_factors * weights, smooth)


class _Cross:
    """The covariances of any kriging posterior with fixed sites, as a corner of a whole matrix."""

    def __init__(self, posterior: GaussianPosterior, sites: Array) -> None:
        self.posterior = posterior
        self.sites = sites

    def _parts(self, X: Array) -> list[Array]:
        return np.array_split(X, -(-len(X) // max(_LEAST_CHUNK, len(self.sites))))

    def _corner(self, X: Array) -> Array:
        whole = self.posterior.covariance(np.vstack([X, self.sites]), Quantity.PROCESS)[1]
        return whole[: len(X), len(X) :].copy()

    def matrix(self, X: Array) -> Array:
        """Return the covariances."""
        return np.vstack([self._corner(part) for part in self._parts(X)])

    def sum(self, X: Array, weights: Array, smooth: bool) -> Array:
        """Return their weighted sums."""
        return np.concatenate(
            [(self._corner(part) * weights).sum(axis=1) for part in self._parts(X)]
        )


class _ExactCross:
    """The same for exact kriging, which solves its equations once for all points.

    With the weights W and multipliers B of the predictor at the sites z, the covariance over sigma2
    is r(x, z) - r(x)' W - f(x)' B. A weighted sum of these costs no more than a mean does.
    """

    def __init__(self, posterior: ExactPosterior, sites: Array) -> None:
        self.posterior = posterior
        data = posterior.data
        self.kernel = posterior.parameters.correlation._kernel(data.d)
        self.both = Sites(
            np.vstack([sites, data.observations.X]),
            np.append(np.full(len(sites), -1), data.observations.kind),
        )
        F = data.mean.basis
        W = posterior.factor.solve(self.kernel.matrix(data.sites, Sites(sites)))
        of_trend = posterior.factor.solve(F)
        unmatched = product(F.T, W) - self._basis(sites).T
        B = np.asarray(np.linalg.solve(product(F.T, of_trend), unmatched), float)
        factors = posterior.process_variance * posterior._local_factors(sites)
        self.weights = np.vstack([np.eye(len(sites)), product(of_trend, B) - W]) * factors
        self.coefficients = -B * factors

    def _basis(self, X: Array) -> Array:
        mean = self.posterior.data.mean
        return mean.reduce(mean.trend.basis(X))

    def _times(self, X: Array, weights: Array, coefficients: Array, precise: bool) -> Array:
        found = product(self._basis(X), coefficients)
        for rows in self.posterior.chunks(X, len(weights)):
            points = Sites(np.ascontiguousarray(X[rows]))
            if precise:
                found[rows, 0] += self.kernel.precise_sums(self.both, weights[:, 0], points)
            else:
                found[rows] += product(self.kernel.matrix(points, self.both), weights)
        return found * self.posterior._local_factors(X)[:, None]

    def matrix(self, X: Array) -> Array:
        """Return the covariances."""
        return self._times(X, self.weights, self.coefficients, precise=False)

    def sum(self, X: Array, weights: Array, smooth: bool) -> Array:
        """Return their weighted sums."""
        summed = product(self.weights, weights[:, None])
        data = self.posterior.data
        precise = smooth and has_noisy_sum(summed, data.y_variance, data.runs.spans)
        return self._times(X, summed, product(self.coefficients, weights[:, None]), precise)[:, 0]
