"""How a model's error bars follow from the plain kriging variance."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.models._posterior.local_scale import LocalScale

# Student's t is the normal long before this, and SciPy loses digits beyond it.
_MOST_FREEDOM = 1e9
# Keeps the degrees of freedom finite where all of a variance is known.
_LEAST_SHARE = 1e-6
# A lognormal scale is stood for by a Gauss-Hermite rule of this many values.
_SCALES = 5


@functools.lru_cache(maxsize=64)
def scale_mixture(tail: float) -> tuple[Array, Array]:
    """Return scales of mean square 1, whose logarithms have the std `tail`, and their chances."""
    if not tail:
        return np.ones(1), np.ones(1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_SCALES)
    chances = weights / weights.sum()
    scales = np.exp(tail * nodes)
    return scales / np.sqrt(np.sum(chances * scales**2)), chances


@functools.lru_cache(maxsize=256)
def mixture_quantile(tail: float, level: float) -> float:
    """Return half the width of a central interval of a normal times a `scale_mixture`."""
    from scipy.optimize import brentq
    from scipy.special import ndtr, ndtri

    scales, chances = scale_mixture(tail)
    outside = (1 - level) / 2
    normal = float(-ndtri(outside))
    if not tail or not normal:
        return normal

    def excess(factor: float) -> float:
        return float(np.sum(chances * ndtr(-factor * normal / scales))) - outside

    return normal * brentq(excess, scales.min() / 2, scales.max() * 2)


@dataclass(frozen=True)
class ErrorBars:
    """The size and the tails of a model's errors.

    Errors are Student's t, or with a `tail` normal times one random scale for the whole response.
    """

    variance_factor: float = 1.0
    includes_nugget: bool = False  # as fine detail of the response, rather than noise
    freedom: float = math.inf  # of the estimate of sigma2; infinite if it was given
    inflation: float = 1.0  # from the estimate of sigma2 to the unbiased one
    tail: float = 0.0  # see `scale_mixture`
    local: LocalScale | None = None  # multiplies standard deviations, and varies with x

    def half_widths(
        self, level: float, variances: Array, known: Array | float, *, normal: bool
    ) -> Array:
        """Return half the width of central intervals. `known` of each variance is normal noise."""
        from scipy.special import ndtri, stdtrit

        outside = (1 - level) / 2
        if normal or (math.isinf(self.freedom) and not self.tail):
            return -ndtri(outside) * np.sqrt(variances)
        estimated = self.inflation * np.maximum(variances - known, 0.0)
        if self.tail:
            heavy = mixture_quantile(self.tail, level)
            return np.sqrt(heavy**2 * estimated + ndtri(outside) ** 2 * known)
        # Satterthwaite (1946): a known part of the variance adds degrees of freedom.
        total = estimated + known
        share = np.maximum(estimated / total, _LEAST_SHARE) if np.all(known) else 1.0
        return -stdtrit(np.minimum(self.freedom / share**2, _MOST_FREEDOM), outside) * np.sqrt(
            total
        )
