"""Where to run next."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import in_order
from emulant._typing import Array, Seed
from emulant._validation import as_choice, as_count, as_generator, as_numbers
from emulant.analysis.surface import Output, ResponseSurface
from emulant.criteria import IMSE
from emulant.design import augment
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._shared.existing import as_fixed, require_points
from emulant.errors import InputError
from emulant.models import Model, Posterior, Quantity
from emulant.regions import Box, Region, RegionLike
from emulant.regions.extremes import with_boundary
from emulant.sequential.acquisition.differences import (
    log_contour_variance,
    log_expected_improvement,
    ranked,
)

GOALS = ("predict", "minimize", "maximize", "contour")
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
# gain is multiplied by a number that puts it last.
_SETTLED = 0.5
_LAST_RESORT = 1e-9

# Scores are taken at every point of a finite region up to this size, and else at a sample.
_WHOLE_REGION = 1 << 16
_SAMPLE = 4096
# From this many runs on, predicting them all is slow, and the responses stand for the fit.
_MANY_RUNS = 5000
# The best few runs have narrow peaks of the score beside them, which an even sample would miss.
# Each gets so many neighbours, at distances between these powers of ten of the unit cube's side.
_LEADERS = 5
_NEIGHBORS = 64
_NEIGHBOR_POWERS = (-3, -1)
# The scores divide by the std, so its square is at least this share of the rounding variance.
_VARIANCE_FLOOR = 1e-15

# In the unit cube, a new run keeps this far from one that gave a result, from one that failed, and
# from the rest of its batch, whose runs cannot learn from each other.
_GAP_TO_DONE = 1e-6
_GAP_TO_FAILED = 1e-3
_GAP_IN_BATCH = 0.01
# The odds of failure go as this power of a ratio of distances, so they turn sharply at half-way.
_STEEPNESS = 8


class Clearance:
    """The runs made, failed and chosen, from which each new run must keep its distance."""

    def __init__(self, surface: ResponseSurface, failed: Array) -> None:
        from scipy.spatial import KDTree

        self.surface = surface
        self.chosen = np.empty((0, surface.d))
        self.done = KDTree(self._unit(surface.region.box._positive(surface.runs.X)))
        self.failed = KDTree(self._unit(failed)) if len(failed) else None

    def _unit(self, X: Array) -> Array:
        return self.surface.region.box._to_unit(self.surface.held(X))

    def log_success(self, X: Array) -> Array:
        """Return a rough log probability that a run succeeds: low nearer to a failure."""
        if self.failed is None:
            return np.zeros(len(X))
        U = self._unit(X)
        to_done = self.done.query(U)[0] + _GAP_TO_FAILED
        to_failed = self.failed.query(U)[0] + 1e-12  # never zero
        return -np.log1p((to_done / to_failed) ** _STEEPNESS)

    def take(self, points: Array) -> Array:
        """Choose and return the first of these points that keeps its distance."""
        from scipy.spatial import KDTree

        U = self._unit(points)
        batch = KDTree(self._unit(self.chosen)) if len(self.chosen) else None
        limits = ((self.done, _GAP_TO_DONE), (self.failed, _GAP_TO_FAILED), (batch, _GAP_IN_BATCH))
        is_clear = np.ones(len(points), dtype=bool)
        for tree, least in limits:
            if tree is None:
                continue
            gaps = np.asarray(tree.query(U)[0])
            # Where no point is far enough, any that is not a repeat will do.
            has_room = (gaps[is_clear] > least).any()
            is_clear &= gaps > (least if has_room else 0)
        self.chosen = np.vstack([self.chosen, points[is_clear.argmax()]])
        return self.chosen[-1]


def _on_scale(X: Array, region: Region) -> Array:
    """Return the points that are positive wherever the region has a log scale."""
    return X[(X[:, region.box.log] > 0).all(axis=1)]


def _failed_runs(surface: ResponseSurface) -> Array:
    """Return the failed runs that the model knows of, if the region can scale them."""
    failed = _on_scale(surface.runs.without_result, surface.region)
    return as_fixed("the failed runs", failed, surface.region)


def _believing(posterior: Posterior, X: Array) -> Posterior:
    """Return the posterior as it would be if runs at X gave just what it predicts."""
    return posterior.conditioned(posterior.runs.like(X, posterior.mean(X)))


def _uncertain_points(
    surface: ResponseSurface, size: int, n: int, clearance: Clearance, rng: np.random.Generator
) -> Array:
    """Return up to `size` candidates for n runs, from the more uncertain half of the region."""
    region = surface.region
    taken = len(surface.runs.y) if region.is_discrete else 0
    pool = with_boundary(region, _POOL_FACTOR * size + taken)
    std = surface.posterior.moments(pool, Quantity.PROCESS, smooth=False)[1]
    order = np.argsort(-std * np.exp(clearance.log_success(pool)))
    pool = pool[order[: len(pool) // 2 + n]]
    return pool[np.sort(rng.permutation(len(pool))[:size])]


def _by_covariance(
    surface: ResponseSurface, n: int, clearance: Clearance, rng: np.random.Generator
) -> Array:
    """Lower the average variance over a sample greedily, by the model's own covariances."""
    posterior = surface.posterior
    size = max(_LOCAL_CANDIDATES if posterior.is_local else _CANDIDATES, 2 * n)
    points = _uncertain_points(surface, size, n, clearance, rng)
    count = len(points)
    reference = surface.region.domain._spread(size)
    C = posterior.covariance(np.vstack([points, reference]), Quantity.PROCESS)[1]
    noise = posterior.noise_at(points, Quantity.PROCESS) + posterior.rounding_variance
    success = np.exp(clearance.log_success(points))
    for _ in range(n):
        variances = C.diagonal()[:count]
        of_runs = np.maximum(variances, 0.0) + noise
        # A run at x lowers the variance at z by C(x, z)^2 over the variance of that run.
        gains = (C[:count, count:] ** 2).sum(axis=1) / of_runs * success
        gains[variances < _SETTLED * variances.mean()] *= _LAST_RESORT
        chosen = clearance.take(points[np.argsort(-gains)])
        i = (points == chosen).all(axis=1).argmax()
        C -= np.outer(C[i], C[i] / of_runs[i])
    return clearance.chosen


def _for_prediction(
    surface: ResponseSurface, n: int, clearance: Clearance, rng: np.random.Generator
) -> Array:
    """Return runs that lower the IMSE: by a design search where one applies, and else greedily."""
    posterior = surface.posterior
    is_plain = clearance.failed is None and surface.runs.spans.all()
    if posterior.size <= _EXACT_IMSE_ROWS and posterior.has_design_criterion and is_plain:
        imse = IMSE(**posterior.criterion_arguments())
        workspace = Workspace(DesignProblem(n, surface.runs.X, surface.region, imse))
        found = workspace.objective.smooth(workspace.with_fixed(workspace.space_filling))
        if workspace.objective.is_sound(found._replace(error=_ROUNDING_ROOM * found.error)):
            return augment(surface.runs.X, n, surface.region, imse, rng=rng, effort=_SEARCH_EFFORT)
    return _by_covariance(surface, n, clearance, rng)


def _on_model_scales(surface: ResponseSurface) -> Region:
    """Return the region, which if it is a box gets a log scale wherever the model has one."""
    region = surface.region
    if not isinstance(region, Box) or not surface.takes_logarithm.any():
        return region
    low, high = region.bounds.T
    return Box._around(low, high, region.names, (region.log | surface.takes_logarithm).tolist())


def _neighbors(points: Array, region: Region, rng: np.random.Generator) -> Array:
    """Return random points of the region at several small distances from these."""
    directions = rng.normal(size=(_NEIGHBORS, *points.shape))
    lengths = 10 ** rng.uniform(*_NEIGHBOR_POWERS, (_NEIGHBORS, 1, 1))
    U = (region.box._to_unit(points) + directions * lengths).clip(0, 1)
    near = region._snap(region.box._from_unit(U.reshape(-1, region.d)))
    return near[region._contains(near)]


def _by_score(
    surface: ResponseSurface,
    n: int,
    sign: float,
    threshold: float | None,
    clearance: Clearance,
    rng: np.random.Generator,
) -> Array:
    """Return runs that find the contour at `threshold` or, with none, the least of sign * y."""
    region = surface.region
    done = surface.runs.X
    # Order and contours are the same on any increasing scale, and the formulas need a normal one.
    posterior, to_normal = surface.posterior.normal_scale()
    level = None if threshold is None else to_normal(np.array([threshold], dtype=float))
    pool = with_boundary(region, _SAMPLE if region.size > _WHOLE_REGION else _WHOLE_REGION)
    fitted = sign * (posterior.mean(done) if len(done) < _MANY_RUNS else posterior.runs.y)
    is_inside = region._admits(done)
    leaders = done[np.argsort(np.where(is_inside, fitted, np.inf))[:_LEADERS]]
    if is_inside.any():
        best = float(fitted[is_inside].min())
    else:
        best = float((sign * posterior.mean(pool[:_SAMPLE])).min())

    def score(posterior: Posterior, best: float, X: Array) -> Array:
        mean, std = posterior.moments(X, Quantity.PROCESS, smooth=False)
        std = np.sqrt(std**2 + _VARIANCE_FLOOR * posterior.rounding_variance)
        if level is not None:
            return log_contour_variance(mean - level, std) + clearance.log_success(X)
        return log_expected_improvement(best - sign * mean, std) + clearance.log_success(X)

    for i in range(n):
        starts = np.vstack([pool, _neighbors(leaders, region, rng)])
        x = clearance.take(ranked(functools.partial(score, posterior, best), region, starts))
        if i + 1 < n:
            best = min(best, sign * float(posterior.mean(x[None])[0]))
            posterior = _believing(posterior, x[None])
    return clearance.chosen


def suggest(
    model: Model,
    region: RegionLike | None = None,
    n: int = 1,
    goal: str = "predict",
    threshold: float | None = None,
    rng: Seed = 0,
    *,
    avoid: ArrayLike | None = None,
    output: Output = None,
) -> Array:
    r"""Return where to run the simulator next.

    Parameters
    ----------
    model : Kriging, AutoKriging or VecchiaKriging
    region : int, array_like of shape (d, 2), Box, Constrained, Grid or Candidates, optional
        By default, the box around the runs.
    n : int
        The size of the batch. Each of its runs allows for those before it.
    goal : {"predict", "minimize", "maximize", "contour"}
        Lower the IMSE; maximise the expected improvement, :math:`E \max(y_{best} - Y(x), 0)`; or
        find where the response equals `threshold`.
    threshold : float, optional
    rng : int, numpy.random.Generator or None
    avoid : array_like of shape (m, d), optional
        Runs that failed, besides the model's own `failed_`. They are not proposed, and their
        surroundings are shunned.
    output : int or str, optional
        Which one, if the model has several.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3; Jones, Schonlau and
    Welch (1998), Journal of Global Optimization 13; Mitchell and Morris (1992), Section 4.3.
    """
    surface = ResponseSurface(model, region, output)
    generator = as_generator("rng", rng)
    if (as_choice("goal", goal, GOALS) == "contour") != (threshold is not None):
        raise InputError('goal="contour" needs a threshold, and no other goal takes one')
    if threshold is not None and as_numbers("threshold", threshold).ndim:
        raise InputError(f"threshold must be one number, not {threshold!r}")
    if hasattr(avoid, "columns"):
        avoid = np.asarray(in_order("avoid", avoid, surface.labels))
    failed = np.vstack([as_fixed("avoid", avoid, surface.region), _failed_runs(surface)])
    require_points(as_count("n", n), surface.region, np.vstack([surface.runs.X, failed]))
    if goal != "predict":
        # These goals average over nothing, and an even search would miss the lower decades.
        surface.region = _on_model_scales(surface)
    clearance = Clearance(surface, _on_scale(failed, surface.region))
    if goal == "predict":
        return surface.held(_for_prediction(surface, n, clearance, generator))
    sign = -1.0 if goal == "maximize" else 1.0
    return surface.held(_by_score(surface, n, sign, threshold, clearance, generator))
