"""The mean and variance of y when its transform is normal.

Measured from the ceiling of the curve, the inverse is g(t) = e^t below 0 and 1 + t above. For t
normal with mean m and standard deviation s, and d = m / s, let

    A_k = E[e^(k t); t < 0] = exp(k m + k^2 s^2 / 2) Phi(-d - k s),    P = Phi(d),
    L_1 = E[t; t > 0] = m P + s phi(d),    L_2 = E[t^2; t > 0] = m L_1 + s^2 P.

Then E g = A_1 + P + L_1 and E g^2 = A_2 + P + 2 L_1 + L_2. Derivatives follow from Stein's lemma.
Far below the ceiling these are the moments of the lognormal distribution.
"""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.transforms.curves import LogCurve

# A normal distribution has under 1e-17 of its mass beyond this many standard deviations.
TAIL = 8.5
# Under this standard deviation, g is a straight line to more digits than E g^2 - (E g)^2 keeps.
NARROW = 1e-5
# Stands in for a standard deviation of zero, as a divisor.
_TINY = 1e-150
# The exponential of a greater variance would overflow, so correlations are found as at this one.
_WIDEST = 300.0


@dataclass(frozen=True)
class Moments:
    """A mean and a variance, and their derivatives in the mean and the std of the normal."""

    mean: Array
    variance: Array
    mean_in_mean: Array
    mean_in_std: Array
    variance_in_mean: Array
    variance_in_std: Array


def _lognormal(m: Array, s: Array) -> Array:
    """Return the fields of `Moments` as rows, for g(t) = e^t."""
    mean = np.exp(m + s * s / 2)
    variance = np.exp(2 * m + 2 * s * s) * -np.expm1(-s * s)
    return np.array(
        [mean, variance, mean, s * mean, 2 * variance, 2 * s * (2 * variance + mean**2)]
    )


def _below_ceiling(m: Array, s: Array, k: int) -> Array:
    """Return A_k, by whichever form neither overflows nor cancels."""
    from scipy.special import erfcx, ndtr

    d = m / s
    x = d + k * s
    direct = np.exp(np.minimum(k * (m + k * s * s / 2), 0.0)) * ndtr(-x)
    scaled = 0.5 * np.exp(-0.5 * d * d) * erfcx(np.maximum(x, 0.0) / math.sqrt(2))
    return np.where(x > 0, scaled, direct)


def _across_ceiling(m: Array, s: Array) -> Array:
    """Return the fields of `Moments` as rows, where the ceiling is within reach."""
    from scipy.special import ndtr

    # Beyond this ratio nothing is left below the ceiling, and its square would overflow.
    s = np.maximum(s, np.maximum(_TINY, 1e-100 * np.abs(m)))
    d = m / s
    A1 = _below_ceiling(m, s, 1)
    A2 = _below_ceiling(m, s, 2)
    P = ndtr(d)
    L1 = m * P + s * np.exp(-0.5 * d * d) / math.sqrt(2 * math.pi)
    mean = A1 + P + L1
    is_straight = (d > TAIL) | (s < NARROW)
    variance = A2 + P + (2 + m) * L1 + s * s * P - mean**2
    variance_in_mean = 2 * (A2 + P + L1) - 2 * mean * (A1 + P)
    variance_in_std = s * (4 * A2 + 2 * P - 2 * mean * A1)
    return np.array(
        [
            mean,
            np.where(is_straight, s * s, np.maximum(variance, 0.0)),
            A1 + P,
            s * A1,
            np.where(is_straight, 0.0, variance_in_mean),
            np.where(is_straight, 2 * s, variance_in_std),
        ]
    )


def inverse_moments(curve: LogCurve, mean: Array, std: Array) -> Moments:
    """Return the moments of ``curve.inverse(z)`` for normal z. The curve has only a ceiling."""
    assert curve.floor is None
    assert curve.ceiling is not None
    m = (mean - curve.start) / curve.gain - curve.ceiling
    s = std / abs(curve.gain)
    is_far_below = m + s * (2 * s + TAIL) < 0
    if is_far_below.all():
        of_g = _lognormal(m, s)
    else:
        of_g = np.empty((6, *m.shape))
        of_g[:, is_far_below] = _lognormal(m[is_far_below], s[is_far_below])
        of_g[:, ~is_far_below] = _across_ceiling(m[~is_far_below], s[~is_far_below])
    of_mean, of_variance, mean_in_m, mean_in_s, variance_in_m, variance_in_s = of_g
    size = curve.unit * math.exp(curve.ceiling)
    return Moments(
        mean=curve.origin + size * of_mean,
        variance=size**2 * of_variance,
        mean_in_mean=size / curve.gain * mean_in_m,
        mean_in_std=size / abs(curve.gain) * mean_in_s,
        variance_in_mean=size**2 / curve.gain * variance_in_m,
        variance_in_std=size**2 / abs(curve.gain) * variance_in_s,
    )


def mixture_moments(
    curve: LogCurve, mean: Array, std: Array, scales: Array, chances: Array
) -> Moments:
    """Return `inverse_moments` where the std is multiplied by one of some scales, by chance."""
    if len(scales) == 1:
        return inverse_moments(curve, mean, std)
    each = inverse_moments(curve, np.tile(mean, (len(scales), 1)), scales[:, None] * std)

    def average(values: Array) -> Array:
        return np.einsum("i,ij->j", chances, values)

    center = average(each.mean)
    offsets = each.mean - center
    variance_in_std = each.variance_in_std + 2 * offsets * each.mean_in_std
    return Moments(
        mean=center,
        variance=average(each.variance + offsets**2),
        mean_in_mean=average(each.mean_in_mean),
        mean_in_std=average(scales[:, None] * each.mean_in_std),
        variance_in_mean=average(each.variance_in_mean + 2 * offsets * each.mean_in_mean),
        variance_in_std=average(scales[:, None] * variance_in_std),
    )


def lognormal_correlation(covariance: Array) -> Array:
    """Return the correlation matrix of e^t, for normal t with this covariance."""
    variances = covariance.diagonal()
    shrink = np.sqrt(_WIDEST / np.maximum(variances, _WIDEST))
    excess = np.expm1(covariance * np.outer(shrink, shrink))
    sizes = np.sqrt(np.maximum(excess.diagonal(), _TINY))
    correlation = (excess / np.outer(sizes, sizes)).clip(-1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation
