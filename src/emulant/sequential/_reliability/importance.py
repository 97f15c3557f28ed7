"""Importance sampling of the standard normal distribution, about some points that matter.

Independent draws with exact weights make the sampling error easy to tell, and stay valid when the
model changes.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array

# The points are cut into this many clusters, enough for several regions or one long curved one.
_CLUSTERS = 12
# A cluster's covariance is widened by this factor, and drawn toward a sphere as if by this many
# more points per input, since its points are few and not independent.
_WIDENING = 2.0
_PRIOR_POINTS = 2.0
# A cluster of copies of one point gets this variance.
_LEAST_VARIANCE = 1e-8
# These shares of the draws come from the distribution itself and from a wider copy, which reach
# what the points have missed.
_PLAIN_SHARE = 0.05
_WIDE_SHARE = 0.15


@dataclass(frozen=True)
class Mixture:
    """A mixture of normal distributions. A draw is `mean + noise @ root`."""

    shares: Array
    means: Array
    roots: Array

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return points, and at each the standard normal density over the mixture's."""
        counts = rng.multinomial(count, self.shares)
        d = self.means.shape[1]
        parts = zip(counts, self.means, self.roots, strict=True)
        U = np.vstack([mean + rng.standard_normal((n, d)) @ root for n, mean, root in parts])
        log_normal = -0.5 * np.einsum("ij,ij->i", U, U)
        ratios = np.zeros(count)
        for share, mean, root in zip(self.shares, self.means, self.roots, strict=True):
            whitened = (U - mean) @ np.linalg.inv(root)
            log_own = -0.5 * np.einsum("ij,ij->i", whitened, whitened)
            ratios += share * np.exp(log_own - log_normal - np.log(root.diagonal()).sum())
        return U, 1 / ratios


def _fitted_root(points: Array) -> Array:
    count, d = points.shape
    deviations = points - points.mean(axis=0)
    values, vectors = np.linalg.eigh(_WIDENING * deviations.T @ deviations / count)
    values += (values.mean() - values) * _PRIOR_POINTS * d / (count + _PRIOR_POINTS * d)
    # To be wider than the distribution itself gains nothing, and in many inputs costs much.
    return np.linalg.cholesky((vectors * values.clip(_LEAST_VARIANCE, 1.0)) @ vectors.T).T


def mixture_about(points: Array, rng: np.random.Generator) -> Mixture:
    """Return a mixture that covers the points.

    Each cluster gets a normal of its own shape, which is efficient, and one of unit covariance,
    which keeps the weights bounded.
    """
    from scipy.cluster.vq import kmeans2

    d = points.shape[1]
    distinct = len(np.unique(points[:, 0]))
    # An empty cluster is simply left out.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        labels = kmeans2(points, min(_CLUSTERS, distinct), minit="++", rng=rng)[1]
    clusters = [points[labels == label] for label in np.unique(labels)]
    centers = [cluster.mean(axis=0) for cluster in clusters]
    # The root favours small clusters, whose sizes are the least sure.
    sizes = np.sqrt([len(cluster) for cluster in clusters])
    shares = (1 - _PLAIN_SHARE - _WIDE_SHARE) * sizes / (2 * sizes.sum())
    identity = np.eye(d)
    wide = max(np.sqrt(np.mean(points**2)), 1.0) * identity
    return Mixture(
        shares=np.r_[_PLAIN_SHARE, _WIDE_SHARE, shares, shares],
        means=np.vstack([np.zeros((2, d)), centers, centers]),
        roots=np.array([identity, wide, *map(_fitted_root, clusters), *[identity] * len(clusters)]),
    )
