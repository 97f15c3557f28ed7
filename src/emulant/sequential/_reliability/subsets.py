"""Subset simulation (Au and Beck 2001): standard normal points at which a function is negative."""

from collections.abc import Callable

import numpy as np

from emulant._typing import Array

# Nothing rarer than this is sought. The inputs' own quantiles lose their digits soon after.
RAREST = 1e-14
# Each level keeps this many points, and walks from each until there are this many times as many.
# A fifth loses a small region less often than the usual tenth.
_SEEDS = 256
_GROWTH = 5
# The length of a step is tuned toward this share of accepted moves (Papaioannou et al. 2015).
_ACCEPTED = 0.44
_FIRST_STEP = 0.6


def below_zero(function: Callable[[Array], Array], d: int, rng: np.random.Generator) -> Array:
    """Return points where the function is negative or, if those are too rare, where it is least."""
    U = rng.standard_normal((_SEEDS * _GROWTH, d))
    values = function(U)
    step = _FIRST_STEP
    probability = 1 / _GROWTH
    while True:
        lowest = np.argsort(values, kind="stable")[:_SEEDS]
        ceiling = values[lowest[-1]]
        if ceiling < 0:
            return U[values < 0]
        if probability < RAREST:
            return U[lowest]
        walks = [U[lowest]]
        heights = [values[lowest]]
        for _ in range(_GROWTH - 1):
            # This move keeps the normal distribution, so only the ceiling can reject it.
            trial = np.sqrt(1 - step**2) * walks[-1] + step * rng.standard_normal((_SEEDS, d))
            found = function(trial)
            is_accepted = found <= ceiling
            walks.append(np.where(is_accepted[:, None], trial, walks[-1]))
            heights.append(np.where(is_accepted, found, heights[-1]))
            step = min(step * np.exp(is_accepted.mean() - _ACCEPTED), 1.0)
        U = np.vstack(walks)
        values = np.concatenate(heights)
        probability /= _GROWTH
