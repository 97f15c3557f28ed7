"""Where to run next."""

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
from emulant.regions import RegionLike
from emulant.regions.extremes import with_boundary
from emulant.sequential.acquisition import log_contour_variance, log_expected_improvement, ranked

GOALS = ("predict", "minimize", "maximize", "contour")
# Up to this many observations, the exact IMSE is searched.
_EXACT = 1500


class Clearance:
    """Keeps new runs off the old ones, and out of the neighbourhood of those that failed."""

    def __init__(self, surface: ResponseSurface, failed: Array) -> None:
        from scipy.spatial import KDTree

        self.surface, self.chosen = surface, np.empty((0, surface.d))
        self.done = KDTree(self._unit(surface.region.box._positive(surface.runs.X)))
        self.failed = KDTree(self._unit(failed)) if len(failed) else None

    def _unit(self, X: Array) -> Array:
        return self.surface.region.box._to_unit(self.surface.held(X))

    def log_odds(self, X: Array) -> Array:
        """Return a rough log probability that a run succeeds: low nearer to a failure."""
        if self.failed is None:
            return np.zeros(len(X))
        U = self._unit(X)
        return -np.log1p(((self.done.query(U)[0] + 1e-3) / (self.failed.query(U)[0] + 1e-12)) ** 8)

    def take(self, points: Array) -> Array:
        """Return the first of these points that is new."""
        from scipy.spatial import KDTree

        U, is_new = self._unit(points), np.ones(len(points), dtype=bool)
        chosen = KDTree(self._unit(self.chosen)) if len(self.chosen) else None
        # Runs of one batch cannot learn from each other, so they must differ by more.
        for tree, least in ((self.done, 1e-6), (self.failed, 1e-3), (chosen, 0.01)):
            gaps = np.ones(len(U)) if tree is None else np.asarray(tree.query(U)[0])
            is_new &= gaps > (least if (gaps[is_new] > least).any() else 0)
        self.chosen = np.vstack([self.chosen, points[is_new.argmax()]])
        return self.chosen[-1]


def _failed_runs(surface: ResponseSurface) -> Array:
    """Return the failed runs that the model knows of, if the region can scale them."""
    failed = surface.runs.without_result
    is_placed = (failed[:, surface.region.box.log] > 0).all(axis=1)
    return as_fixed("the failed runs", failed[is_placed], surface.region)


def _believing(posterior: Posterior, X: Array) -> Posterior:
    """Return the posterior as it would be if runs at X gave just what it predicts."""
    return posterior.conditioned(posterior.runs.like(X, posterior.mean(X)))


def _by_covariance(
    surface: ResponseSurface, n: int, clearance: Clearance, rng: np.random.Generator
) -> Array:
    """Lower the average variance over a sample greedily, by the model's own covariances."""
    region, posterior = surface.region, surface.posterior
    size = max(96 if posterior.is_local else 512, 2 * n)
    pool = with_boundary(region, 8 * size + len(surface.runs.y) * region.is_discrete)
    std = posterior.moments(pool, Quantity.PROCESS, smooth=False)[1]
    pool = pool[np.argsort(-std * np.exp(clearance.log_odds(pool)))]
    pool = pool[: len(pool) // 2 + n]
    points = pool[np.sort(rng.permutation(len(pool))[:size])]
    reference = region.domain._spread(size)
    C = posterior.covariance(np.vstack([points, reference]), Quantity.PROCESS)[1]
    noise = posterior.noise_at(points, Quantity.PROCESS) + posterior.rounding_variance
    odds, count = np.exp(clearance.log_odds(points)), len(points)
    for _ in range(n):
        variances = np.maximum(C.diagonal()[:count], 0.0) + noise
        is_open = C.diagonal()[:count] >= 0.5 * C.diagonal()[:count].mean()
        gains = (C[:count, count:] ** 2).sum(axis=1) / variances * odds * np.where(is_open, 1, 1e-9)
        i = (points == clearance.take(points[np.argsort(-gains)])).all(axis=1).argmax()
        C -= np.outer(C[i], C[i] / variances[i])
    return clearance.chosen


def _for_prediction(
    surface: ResponseSurface, n: int, failed: Array, clearance: Clearance, rng: np.random.Generator
) -> Array:
    posterior = surface.posterior
    region = surface.region
    is_plain = len(failed) == 0 and surface.runs.spans.all()
    if posterior.size <= _EXACT and posterior.has_design_criterion and is_plain:
        imse = IMSE(**posterior.criterion_arguments())
        workspace = Workspace(DesignProblem(n, surface.runs.X, region, imse))
        found = workspace.objective.smooth(workspace.with_fixed(workspace.space_filling))
        # The search needs room to lower the IMSE before the trace runs out of digits.
        if workspace.objective.is_sound(found._replace(error=30 * found.error)):
            return augment(surface.runs.X, n, region, imse, rng=rng, effort=0.15)
    return _by_covariance(surface, n, clearance, rng)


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
    surface, generator = ResponseSurface(model, region, output), as_generator("rng", rng)
    where = surface.region
    done = surface.runs.X
    if (as_choice("goal", goal, GOALS) == "contour") != (threshold is not None):
        raise InputError('goal="contour" needs a threshold, and no other goal takes one')
    if threshold is not None and as_numbers("threshold", threshold).ndim:
        raise InputError(f"threshold must be one number, not {threshold!r}")
    if hasattr(avoid, "columns"):
        avoid = np.asarray(in_order("avoid", avoid, surface.labels))
    failed = np.vstack([as_fixed("avoid", avoid, where), _failed_runs(surface)])
    require_points(as_count("n", n), where, np.vstack([done, failed]))
    clearance = Clearance(surface, failed)
    if goal == "predict":
        return surface.held(_for_prediction(surface, n, failed, clearance, generator))

    # Order and contours are the same on any increasing scale, and the formulas need a normal one.
    posterior, to_normal = surface.posterior.normal_scale()
    level = None if threshold is None else to_normal(np.array([threshold], dtype=float))
    sign = -1.0 if goal == "maximize" else 1.0
    pool = with_boundary(where, 4096 if where.size > 1 << 16 else 1 << 16)
    fitted = sign * (posterior.mean(done) if len(done) < 5000 else posterior.runs.y)
    inside = where._admits(done)
    leaders = done[np.argsort(np.where(inside, fitted, np.inf))[:5]]
    best = float(
        fitted[inside].min() if inside.any() else (sign * posterior.mean(pool[:4096])).min()
    )

    def score(X: Array) -> Array:
        mean, std = posterior.moments(X, Quantity.PROCESS, smooth=False)
        # At a run the std may be zero, and the scores divide by it.
        std = np.sqrt(std**2 + 1e-15 * posterior.rounding_variance)
        if level is not None:
            return log_contour_variance(mean - level, std) + clearance.log_odds(X)
        return log_expected_improvement(best - sign * mean, std) + clearance.log_odds(X)

    for i in range(n):
        # The best runs so far have narrow peaks beside them, which an even sample would miss.
        steps = generator.normal(size=(64, *leaders.shape)) * 10 ** generator.uniform(
            -3, -1, (64, 1, 1)
        )
        near = where._snap(
            where.box._from_unit(
                (where.box._to_unit(leaders) + steps).clip(0, 1).reshape(-1, where.d)
            )
        )
        x = clearance.take(ranked(score, where, np.vstack([pool, near[where._contains(near)]])))
        if i + 1 < n:
            best = min(best, sign * float(posterior.mean(x[None])[0]))
            posterior = _believing(posterior, x[None])
    return surface.held(clearance.chosen)
