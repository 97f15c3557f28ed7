"""Runs that lower a model's error, and the size of that error."""

import math
from collections.abc import Sequence

import numpy as np

from emulant._typing import Array
from emulant.analysis.surface import ResponseSurface
from emulant.criteria import IMSE
from emulant.design import augment
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.errors import InputError
from emulant.models import Posterior, Quantity
from emulant.regions import Region
from emulant.regions.discrete import distinct_rows
from emulant.regions.extremes import with_boundary
from emulant.sequential._planning.clearance import Clearance
from emulant.sequential.acquisition.scores import Limit

# Up to this many rows of the kriging equations, the exact IMSE is quick enough to be searched.
_EXACT_IMSE_ROWS = 1500
# That search needs room to lower the IMSE: this many times the rounding error must still be small.
_ROUNDING_ROOM = 30
# A batch is soon followed by a new fit, so it gets this share of a whole design's search.
_SEARCH_EFFORT = 0.15
# The greedy choice holds the covariances of this many candidates and as many reference points.
_CANDIDATES = 512
_LOCAL_CANDIDATES = 96
# They are drawn from the more uncertain half of a pool that is this many times as large.
_POOL_FACTOR = 8
# A candidate with under this share of the average variance may owe its gain to rounding, so the
# gain is multiplied by a number that puts it last. So is that of one that is expected to fail.
SETTLED = 0.5
LAST_RESORT = 1e-9
# Under a noise that varies, a repeat is preferred if it gains this share of a new site's gain. It
# adds no row to the equations, and measures the noise (Binois, Huang, Gramacy and Ludkovski 2019).
_REPEAT_SHARE = 0.97
# The predicted error is averaged over this many points, which is ample for a stopping rule.
_ERROR_POINTS = 2048


def working_points(region: Region, count: int, success: Limit | None) -> Array:
    """Return those of `count` even points at which the simulator is expected to work, if any."""
    points = region.domain._spread(count)
    if success is None or not (works := success.is_met(points)).any():
        return points
    return points[works]


def model_error(posterior: Posterior, points: Array) -> float:
    """Return the larger of the predicted error at some points, and the leave-one-out one."""
    runs = posterior.runs
    try:
        errors = posterior.leave_one_out(Quantity.RESPONSE).mean[runs.rows] - runs.y
    except InputError:
        return math.inf
    std = posterior.moments(points)[1]
    noise = posterior.noise_at(runs.X).mean()
    return math.sqrt(max(np.mean(std**2), np.mean(errors**2) - noise))


def model_errors(posteriors: Sequence[Posterior], region: Region, success: Limit | None) -> Array:
    """Return each output's root mean squared error where the simulator works."""
    points = working_points(region, _ERROR_POINTS, success)
    return np.array([model_error(posterior, points) for posterior in posteriors])


def believing(posterior: Posterior, X: Array) -> Posterior:
    """Return the posterior as it would be if runs at X gave just what it predicts."""
    return posterior.conditioned(posterior.runs.like(X, posterior.mean(X))) if len(X) else posterior


def _weight(posterior: Posterior) -> float:
    """Return what puts the variances of several outputs on one scale."""
    return 1 / variance if (variance := float(posterior.runs.y.var())) else 0.0


def _uncertain_points(
    posteriors: Sequence[Posterior],
    surface: ResponseSurface,
    size: int,
    n: int,
    success: Limit | None,
    rng: np.random.Generator,
) -> Array:
    """Return up to `size` candidates for n runs, from the more uncertain half of what works."""
    region = surface.region
    taken = len(posteriors[0].runs.y) if region.is_discrete else 0
    pool = surface.held(with_boundary(region, _POOL_FACTOR * size + taken))
    works = np.ones(len(pool), dtype=bool) if success is None else success.is_met(pool)
    variances = np.zeros(len(pool))
    for own in posteriors:
        variances += _weight(own) * own.moments(pool, Quantity.PROCESS, smooth=False)[1] ** 2
    failed = len(posteriors[0].runs.without_result)
    pool = pool[np.lexsort([-variances, ~works])[: works.sum() // 2 + n + failed]]
    return pool[np.sort(rng.permutation(len(pool))[:size])]


class VarianceReduction:
    """How far a run at each candidate would lower one output's variance at reference points."""

    def __init__(self, posterior: Posterior, candidates: Array, reference: Array) -> None:
        self.count = len(candidates)
        self.C = posterior.covariance(np.vstack([candidates, reference]), Quantity.PROCESS)[1]
        self.noise = posterior.noise_at(candidates, Quantity.PROCESS) + posterior.rounding_variance
        self.settled = 0.0 if posterior.estimates.noise_varies else SETTLED

    def _of_runs(self) -> Array:
        return np.maximum(self.C.diagonal()[: self.count], 0.0) + self.noise

    def gains(self) -> Array:
        """Return the sum over z of C(x, z)^2, over the variance of a run at x."""
        gains = (self.C[: self.count, self.count :] ** 2).sum(axis=1) / self._of_runs()
        variances = self.C.diagonal()[: self.count]
        return np.where(variances < self.settled * variances.mean(), LAST_RESORT * gains, gains)

    def take(self, i: int) -> None:
        """Allow for a run at candidate i."""
        self.C -= np.outer(self.C[i], self.C[i] / self._of_runs()[i])


def _repeatable_sites(
    posterior: Posterior, region: Region, most: int, rng: np.random.Generator
) -> Array:
    """Return some of the sites that have been run, and lie in the region."""
    sites = distinct_rows(posterior.runs.X)
    return rng.permutation(sites[region._contains(sites)])[:most]


def by_covariance(
    posteriors: Sequence[Posterior],
    surface: ResponseSurface,
    n: int,
    clearance: Clearance,
    success: Limit | None,
    rng: np.random.Generator,
) -> Array:
    """Lower the average variance over a sample greedily, by the models' own covariances."""
    size = max(_LOCAL_CANDIDATES if posteriors[0].is_local else _CANDIDATES, 2 * n)
    points = _uncertain_points(posteriors, surface, size, n, success, rng)
    is_site = np.zeros(len(points), dtype=bool)
    if may_repeat := any(own.estimates.noise_varies for own in posteriors):
        points = np.vstack([points, _repeatable_sites(posteriors[0], surface.region, size, rng)])
        is_site = np.arange(len(points)) >= len(is_site)
    reference = working_points(surface.region, size, success)
    reductions = [VarianceReduction(own, points, reference) for own in posteriors]
    weights = [_weight(own) for own in posteriors]
    odds = 1.0 if success is None else np.where(success.is_met(points), 1.0, LAST_RESORT)
    chosen = []
    for _ in range(n):
        gains = odds * np.dot(weights, [reduction.gains() for reduction in reductions])
        order = np.argsort(-gains)
        best = order[clearance.first_clear(points[order])]
        repeat = (gains * is_site).argmax()
        is_repeat = is_site[repeat] and gains[repeat] >= _REPEAT_SHARE * gains[best]
        chosen.append(repeat if is_repeat else best)
        is_site[chosen[-1]] = may_repeat
        clearance = clearance.with_pending(points[chosen[-1:]])
        for reduction in reductions:
            reduction.take(chosen[-1])
    return points[chosen]


def _by_design_search(
    posterior: Posterior, region: Region, n: int, rng: np.random.Generator
) -> Array | None:
    """Return the runs of least IMSE, if a criterion describes the model and can be searched."""
    runs = posterior.runs
    if posterior.size > _EXACT_IMSE_ROWS or not posterior.has_design_criterion:
        return None
    imse = IMSE(**posterior.criterion_arguments())
    workspace = Workspace(DesignProblem(n, runs.X, region, imse))
    found = workspace.objective.smooth(workspace.with_fixed(workspace.space_filling))
    if not workspace.objective.is_sound(found._replace(error=_ROUNDING_ROOM * found.error)):
        return None
    return augment(runs.X, n, region, imse, rng=rng, effort=_SEARCH_EFFORT)


def for_prediction(
    posteriors: Sequence[Posterior],
    surface: ResponseSurface,
    n: int,
    pending: Array,
    clearance: Clearance,
    success: Limit | None,
    rng: np.random.Generator,
) -> Array:
    """Return runs that lower the IMSE of some outputs, on the surface's region."""
    posteriors = [believing(posterior, pending) for posterior in posteriors]
    if len(posteriors) == 1 and success is None and surface.runs.spans.all():
        found = _by_design_search(posteriors[0], surface.region, n, rng)
        if found is not None:
            return found
    return by_covariance(posteriors, surface, n, clearance.with_pending(pending), success, rng)
