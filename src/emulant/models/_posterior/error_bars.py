"""How a model's error bars follow from the plain kriging variance."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array

# Student's t is the normal long before this, and SciPy loses digits beyond it.
_MOST_FREEDOM = 1e9
# Keeps the degrees of freedom finite where all of a variance is known.
_LEAST_SHARE = 1e-6


@dataclass(frozen=True)
class ErrorBars:
    """The size and the tails of a model's errors."""

    variance_factor: float = 1.0
    includes_nugget: bool = False  # as fine detail of the response, rather than noise
    freedom: float = math.inf  # of the estimate of sigma2; infinite if it was given
    inflation: float = 1.0  # from the estimate of sigma2 to the unbiased one

    def half_widths(self, level: float, variances: Array, known: float, *, normal: bool) -> Array:
        """Return half the width of central intervals. `known` of each variance is not estimated."""
        from scipy.special import ndtri, stdtrit

        tail = (1 - level) / 2
        if normal or math.isinf(self.freedom):
            return -ndtri(tail) * np.sqrt(variances)
        estimated = self.inflation * np.maximum(variances - known, 0.0)
        # Satterthwaite (1946): a known part of the variance adds degrees of freedom.
        share = np.maximum(estimated / (estimated + known), _LEAST_SHARE) if known else 1.0
        freedom = np.minimum(self.freedom / share**2, _MOST_FREEDOM)
        return -stdtrit(freedom, tail) * np.sqrt(estimated + known)
