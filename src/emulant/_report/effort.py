"""How many predictions a question can afford.

The costs are rough, and are never measured, so that the same model always gives the same page.
"""

import math

from emulant.models import CurvePosterior, FidelityPosterior, Posterior

# Each question may spend about this many nanoseconds on predictions, for each output.
_BUDGET = 7.5e8
# In nanoseconds: a correlation apart from its inputs, which cost 1 each; one step of a triangular
# solve; and a prediction that solves a system of its own.
_PER_ROW = 3.0
_PER_SOLVE_STEP = 0.04
_LOCAL = 5e5


def _cost(posterior: Posterior, with_variance: bool) -> float:
    if isinstance(posterior, CurvePosterior):
        return sum(_cost(score, with_variance) for score in posterior.score_posteriors)
    if isinstance(posterior, FidelityPosterior):
        # Each level predicts those below it about twice.
        levels = posterior.informative_levels()
        return len(levels) * sum(_cost(level.posterior, with_variance) for level in levels)
    if posterior.is_local:
        return _LOCAL
    # Under a transform the mean depends on the variance.
    solves = with_variance or not posterior.estimates.transform.is_identity
    n = posterior.size
    return n * (_PER_ROW + posterior.runs.d + solves * _PER_SOLVE_STEP * n)


def affordable(
    posterior: Posterior, passes: float, limits: tuple[int, int], *, variance: bool
) -> int:
    """Return a power of two, within limits, such that so many points can be predicted so often."""
    count = 2 ** math.floor(math.log2(_BUDGET / (passes * _cost(posterior, variance))))
    return int(min(max(count, limits[0]), limits[1]))
