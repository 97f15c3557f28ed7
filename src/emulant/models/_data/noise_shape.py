"""How the variance of a run's noise changes over the region."""

from dataclasses import dataclass

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.correlations.sums import sample_means

# Points taken at a time, which keeps a block of correlations to a few megabytes.
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class NoiseShape:
    """The factor exp(offset + r(x)' weights) on a model's `noise`, at each modelled point.

    r holds the correlations with some centres. The exponent is kept between two limits.
    """

    correlation: Correlation
    centers: Array
    weights: Array
    offset: float
    lowest: float
    highest: float

    def logarithm(self, X: Array) -> Array:
        """Return the logarithm of the factor."""
        kernel = self.correlation._kernel(X.shape[1])
        sums = np.empty(len(X))
        for start in range(0, len(X), _BLOCK):
            rows = slice(start, start + _BLOCK)
            sums[rows] = sample_means(kernel, Sites(X[rows]), self.centers, self.weights)
        return np.clip(self.offset + sums, self.lowest, self.highest)

    def __call__(self, X: Array) -> Array:
        """Return the factor."""
        return np.exp(self.logarithm(X))
