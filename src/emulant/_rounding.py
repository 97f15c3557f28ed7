"""When a kriging predictor's sum needs more than double precision."""

import numpy as np

from emulant._typing import Array

_EPS = float(np.finfo(float).eps)
# The default step of OpenMDAO's finite differences, in the units of the inputs.
_STEP = 1e-6
# The error allowed in such a difference, as a share of a typical gradient. It is far under 1e-3
# because the gradient is much smaller at some points.
_TOLERANCE = 2e-5
# Weights under this many standard deviations of y lose too few digits to repay the time.
_HARMLESS = 1e3


def has_noisy_sum(weights: Array, variance: float, spans: Array) -> bool:
    """Return whether rounding in ``sum(weights * correlations)`` would spoil a finite difference.

    `variance` is that of y, and `spans` are the ranges of the inputs.
    """
    return harmless_share(weights, variance, spans) < 1


def harmless_share(weights: Array, variance: float, spans: Array) -> float:
    """Return the largest share of the correlations, up to 1, that may be summed in plain doubles.

    The arguments are those of `has_noisy_sum`.
    """
    amplification = float(np.sqrt(np.sum(weights**2) / variance))
    relative_step = _STEP / max(float(spans.max()), 1.0)
    allowed = max(_HARMLESS, _TOLERANCE * relative_step / _EPS)
    return allowed / amplification if amplification > allowed else 1.0
