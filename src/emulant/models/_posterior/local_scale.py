"""A factor on standard deviations that varies over the region, as in Ba and Joseph (2012)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.shortcuts import LocallyScaled, Step
from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.correlations import Correlation, Gaussian

# The average size counts as this many runs at every point, so the factor is 1 far from the runs.
_PRIOR_RUNS = 1.0
# Weights are formed this many at a time.
_BLOCK = 1 << 20


@dataclass(frozen=True, eq=False)
class LocalScale:
    """The average of the sizes of errors at some runs, weighted by a Gaussian of the distance.

    s(x) = (sum_i k_i(x) sizes_i + 1) / (sum_i k_i(x) + 1), where the sizes average 1.
    """

    centers: Array
    sizes: Array
    correlation: Correlation  # that Gaussian

    @classmethod
    def of(cls, centers: Array, sizes: Array, theta: Array, of_model: Correlation) -> Self:
        """Return the average at these thetas, with the model's distances between any levels."""
        return cls(centers, sizes, of_model._for_family(Gaussian(theta)))

    @property
    def theta(self) -> Array:
        """The Gaussian's theta."""
        return self.correlation._values(self.centers.shape[1])["theta"]

    def __post_init__(self) -> None:
        # Compiled objects are no fields, since they are neither stored nor compared.
        vars(self).update(_kernel=self.correlation._kernel(self.centers.shape[1]))
        vars(self).update(_sites=Sites(self.centers))

    def _weights(self, X: Array) -> Iterator[tuple[slice, Array]]:
        kernel: Kernel = vars(self)["_kernel"]
        step = max(_BLOCK // len(self.sizes), 1)
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            yield rows, kernel.matrix(Sites(X[rows]), vars(self)["_sites"])

    def _average(self, weights: Array) -> Array:
        weighted = np.einsum("ij,j->i", weights, self.sizes)
        return (weighted + _PRIOR_RUNS) / (weights.sum(axis=1) + _PRIOR_RUNS)

    def __call__(self, X: Array, *, left_out: bool = False) -> Array:
        """Return the factor at some points. With `left_out`, a run's own error does not count."""
        factors = np.empty(len(X))
        for rows, weights in self._weights(X):
            factors[rows] = self._average(weights * (weights < 1) if left_out else weights)
        return factors

    def around(self, shortcut: Step) -> Step:
        """Return a posterior's shortcut, with this factor on its standard deviations."""
        kernel: Kernel = vars(self)["_kernel"]
        sites: Sites = vars(self)["_sites"]
        return LocallyScaled(shortcut, kernel, sites, self.sizes, _PRIOR_RUNS)

    def gradient(self, X: Array) -> Array:
        """Return the gradient of the factor."""
        gradients = np.empty(X.shape)
        for rows, weights in self._weights(X):
            total = weights.sum(axis=1, keepdims=True) + _PRIOR_RUNS
            pulls = weights * (self.sizes - self._average(weights)[:, None]) / total
            toward = product(pulls, self.centers) - pulls.sum(axis=1, keepdims=True) * X[rows]
            gradients[rows] = 2 * self.theta * toward
        gradients[:, list(self.correlation._categorical)] = 0.0
        return gradients
