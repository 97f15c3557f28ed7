"""The error bars of a level that the region lists but no run has.

The likelihood says nothing of where such a level lies. It is put amid the others, so that it is
predicted by their average, and is made remote from them all, so that its intervals are wide.
"""

import math
from dataclasses import replace

import numpy as np

from emulant._typing import Mask
from emulant.correlations import Levels, WithLevels
from emulant.models._estimation.problem import Optimum
from emulant.models._likelihood import exact
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.likeness import between_levels

# The range of the logarithm of a remoteness. Theta may be so small that the top is needed.
_SEARCHED = (-40.0, 80.0)
# The correlation falls by at most this share of what it can, beyond which the search is flat.
_MOST_FALL = 0.9


def with_unseen_levels_apart(optimum: Optimum, posterior: GaussianPosterior) -> Optimum | None:
    """Return the optimum with a remoteness for the levels that no run has, if there are any."""
    data = optimum.problem.data
    family = data.settings.correlation
    if not isinstance(family, WithLevels):
        return None
    for k, levels in family._categorical.items():
        is_seen = data.runs.level_counts(k) > 0
        if levels.remoteness is None and not is_seen.all():
            remoteness = _remoteness(posterior, k, is_seen) * ~is_seen
            family = family._changing(k, replace(levels, remoteness=remoteness))
    if family is data.settings.correlation:
        return None
    data = data.with_family(family)
    system = optimum.system and exact.new_system(data, optimum.system.jitter)
    return Optimum(replace(optimum.problem, data=data), optimum.point, system)


def _spread(levels: Levels, is_seen: Mask) -> float:
    """Return the expected squared distance of a new level from the middle of the seen ones."""
    seen = levels.positions()[is_seen]
    return float(seen.var(axis=0).sum() * (len(seen) + 1) / max(len(seen) - 1, 1))


def _remoteness(posterior: GaussianPosterior, k: int, is_seen: Mask) -> float:
    """Return the remoteness of a new level of input k.

    It differs from the m levels that were seen as they do from each other. Those may all be alike
    by chance, so it also has 1/m of the variance of the response to itself.
    """
    from scipy.optimize import brentq

    fitted = posterior.parameters.correlation
    assert isinstance(fitted, WithLevels)
    levels = fitted._categorical[k]
    spread = _spread(levels, is_seen)

    def correlation(log_more: float) -> float:
        remote = replace(levels, remoteness=(spread + math.exp(log_more)) * ~is_seen)
        matrix = between_levels(fitted._changing(k, remote), k, posterior.data.d)
        return float(matrix[np.ix_(is_seen, ~is_seen)].mean())

    nearest, farthest = map(correlation, _SEARCHED)
    # A fall of f in the correlation adds about 2 f sigma2 to the variance.
    fall = posterior.data.y_variance / (2 * is_seen.sum() * posterior.parameters.sigma2)
    wanted = nearest - min(fall, _MOST_FALL * (nearest - farthest))
    if not farthest < wanted < nearest:
        return spread
    return spread + math.exp(brentq(lambda x: correlation(x) - wanted, *_SEARCHED, xtol=1e-3))
