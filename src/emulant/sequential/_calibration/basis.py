"""From a model's posteriors to the values that are measured at a site."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Mask
from emulant.models import Posterior

# Covariances are taken for about this many points at once. Only their diagonal blocks are used.
_BLOCK_POINTS = 96


def _moments_by_set(posterior: Posterior, X: Array) -> tuple[Array, Array]:
    """Return the means and the covariance matrix of each set of m points in X."""
    count, m, d = X.shape
    if m == 1:
        mean, std = posterior.moments(X[:, 0])
        return mean[:, None], std[:, None, None] ** 2
    means = np.empty((count, m))
    covariances = np.empty((count, m, m))
    step = max(_BLOCK_POINTS // m, 1)
    for start in range(0, count, step):
        sets = slice(start, start + step)
        mean, matrix = posterior.covariance(X[sets].reshape(-1, d))
        means[sets] = mean.reshape(-1, m)
        covariances[sets] = np.einsum("iaib->iab", matrix.reshape(-1, m, len(mean) // m, m))
    return means, covariances


def score_moments(posteriors: Sequence[Posterior], X: Array) -> tuple[Array, Array]:
    """Return each posterior's means and covariance matrix, at each set of m points in X."""
    means, covariances = zip(*(_moments_by_set(own, X) for own in posteriors), strict=True)
    return np.array(means), np.array(covariances)


def score_means(posteriors: Sequence[Posterior], X: Array) -> Array:
    """Return the means alone, which mostly costs far less."""
    points = X.reshape(-1, X.shape[-1])
    means = [posterior.mean(points) for posterior in posteriors]
    return np.reshape(means, (len(posteriors), *X.shape[:-1]))


@dataclass(frozen=True)
class Basis:
    """The b values at a site, as `center + scores @ loadings` for k independent scores.

    An ordinary output is one value and one score. The values of several sites come site by site.
    """

    center: Array  # (b,)
    loadings: Array  # (k, b)
    error_loadings: Array  # the same for the scores' errors
    left_out: Array  # the variance of each value that the scores do not account for
    positions: Array  # (b, axes), in the unit cube

    @classmethod
    def of_one_output(cls) -> "Basis":
        """Return the basis whose only value is its only score."""
        return cls(np.zeros(1), np.ones((1, 1)), np.ones((1, 1)), np.zeros(1), np.empty((1, 0)))

    def __len__(self) -> int:
        return len(self.center)

    def part(self, values: slice | Mask) -> "Basis":
        """Return the basis of some of the values."""
        return Basis(
            self.center[values],
            self.loadings[:, values],
            self.error_loadings[:, values],
            self.left_out[values],
            self.positions[values],
        )

    def means(self, scores: Array) -> Array:
        """Return (count, m b) values, from (k, count, m) scores."""
        values = self.center + np.tensordot(scores, self.loadings, (0, 0))
        return values.reshape(len(values), -1)

    def covariances(self, other: "Basis", of_scores: Array) -> Array:
        """Return (count, m b, m' b') covariances with another's values, from (k, count, m, m')."""
        k, count, m, _ = of_scores.shape
        if k == len(self) == len(other) == 1:
            return of_scores[0] * (self.error_loadings * other.error_loadings)
        right = np.moveaxis(of_scores, 0, 2)[..., None] * other.error_loadings[:, None]
        blocks = self.error_loadings.T @ right.reshape(count, m, k, -1)
        return blocks.reshape(count, m * len(self), -1)

    def variances(self, of_scores: Array) -> Array:
        """Return the m b variances, from the scores' (k, m)."""
        return (of_scores.T @ self.error_loadings**2 + self.left_out).ravel()

    def coordinates(self, of_sites: Array) -> Array:
        """Return each value's coordinates: those of its site, then its position."""
        repeated = np.repeat(of_sites, len(self), axis=0)
        return np.hstack([repeated, np.tile(self.positions, (len(of_sites), 1))])
