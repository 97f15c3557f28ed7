"""The process that a design is meant for, and the kriging equations of a design."""

from dataclasses import dataclass

import numpy as np

from emulant import _memory
from emulant._core.correlation.integrals import Integrals
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.predictor import Predictor
from emulant._core.numerics.cholesky import product, triangularize
from emulant._core.optimal.criterion import DesignSystem
from emulant._core.optimal.incremental_kriging import Goal, IncrementalKriging
from emulant._typing import Array
from emulant.correlations import Correlation, over_categories
from emulant.errors import InputError
from emulant.regions import Region
from emulant.trends import Polynomial, count_terms

_CHUNK = 4096


@dataclass(frozen=True)
class Assumptions:
    """A correlation, a polynomial trend, and what each run observes, with sigma2 = 1."""

    correlation: Correlation
    trend: str | None
    noise: float
    gradients: bool
    gradient_noise: Array


class Process:
    """The assumptions on a region. It holds a workspace, so threads cannot share it."""

    def __init__(self, assumptions: Assumptions, region: Region) -> None:
        box = region.box
        d = box.d
        categorical = tuple(np.flatnonzero(region._is_categorical).tolist())
        self.correlation = over_categories(assumptions.correlation, region.categories)
        self.correlation._require_given(d, "to judge a design; use from_model after a fit")
        self.correlation._require_reach(np.diff(box.bounds)[:, 0])
        terms = count_terms(assumptions.trend, d - len(categorical))
        _memory.require(10.0 * terms * terms, f"A trend of {terms} terms", "Use a smaller one.")
        self.kernel = self.correlation._kernel(d, joined=False)
        self.box = box
        self.trend = Polynomial(
            assumptions.trend, box.bounds.mean(1), np.diff(box.bounds)[:, 0] / 2, categorical
        )
        self.kinds = np.array([-1])
        noise = assumptions.gradient_noise
        if noise.shape not in ((), (d,)):
            raise InputError(f"gradient_noise has {len(noise)} values, but there are {d} inputs")
        if assumptions.gradients:
            # A derivative that the correlation holds at zero says nothing.
            probe = Sites(np.zeros((d, d)), np.arange(d))
            self.kinds = np.append(-1, np.flatnonzero(self.kernel.matrix(probe, probe).diagonal()))
        self.noise = np.append(np.broadcast_to(noise, d), assumptions.noise)[self.kinds]
        self.runs = 0
        self.jitter = 0.0
        self.system: DesignSystem

    def require_observations(self, n: int) -> None:
        """Refuse a design too small for the trend."""
        rows = n * len(self.kinds)
        if rows < self.trend.size:
            raise InputError(
                f"the trend has {self.trend.size} terms, which {rows} observations cannot "
                "estimate; use more runs or a smaller trend"
            )

    def require_room(self, n: int, matrices: int) -> None:
        """Refuse a design too small for the trend, or too large for the memory."""
        self.require_observations(n)
        order = n * len(self.kinds) + self.trend.size + 8.0
        _memory.require(matrices * order**2, f"A design of {n} runs", "Ask for fewer.")

    def supports_trend(self, X: Array) -> bool:
        """Return whether a design can estimate every term of the trend."""
        kinds = np.tile(self.kinds, len(X))
        F = self.trend.basis(np.repeat(X, len(self.kinds), axis=0), kinds)
        F *= np.append(self.trend.scale, 1.0)[kinds, None]
        return F.size == 0 or bool(triangularize(F, 1e-9).diagonal().all())

    def load(self, X: Array, *, steady: bool) -> bool:
        """Factor a design's equations. A `steady` jitter, for searches, does not depend on X."""
        if len(X) != self.runs:
            self.system = DesignSystem(self.kernel, self.trend.core, len(X), self.kinds, self.noise)
            self.runs = len(X)
        least = 1e-14 * max(len(X) * len(self.kinds), 10)
        for self.jitter in [least] if steady else [0.0, least, 1e2 * least, 1e4 * least]:
            if self.system.load(X, self.jitter):
                return True
        return False

    def variances(self, points: Array) -> Array:
        """Return the mean squared error at each point, for the loaded design."""
        predictor = Predictor(self.system.system, np.empty(0), 1.0)
        out = np.empty((2, len(points)))
        for start in range(0, len(points), 16 * _CHUNK):
            own = points[start : start + 16 * _CHUNK]
            predictor.moments(own, np.empty((len(own), 0)), self.trend.basis(own), 0.0, out, start)
        return out[1] ** 2

    def variance_slopes(self, points: Array) -> tuple[Array, Array]:
        """Return the mean squared error at each point, and its gradient in that point."""
        predictor = Predictor(self.system.system, np.empty(0), 1.0)
        _, variance, slope, weights = predictor.gradients(points, self.trend.basis(points))
        return variance[:, 0], slope + self.trend.gradient(points, weights)

    def covariances(self, sites: Sites, points: Array) -> Array:
        """Return [r; f] for each point, as columns."""
        return np.vstack([self.system.correlations(sites), self.trend.basis(points).T])

    def design_gradient(self, points: Array, weights: Array) -> Array:
        """Return the gradient of a weighted sum of mean squared errors, in the loaded design."""
        K = self.system.inverse()
        rows = self.runs * len(self.kinds)
        total = np.zeros(1)
        for start in range(0, len(points), _CHUNK):
            own = points[start : start + _CHUNK]
            sites = Sites(own)
            C = product(K, self.covariances(sites, own))
            weighted = C[:rows] * weights[start : start + _CHUNK]
            total = total + self.system.sample_gradient(sites, weighted, product(weighted, C.T))
        return total

    def tracker(
        self, goal: Goal, capacity: int, integrals: Integrals | None = None, start: float = 0.0
    ) -> IncrementalKriging:
        """Return an empty design that follows this goal through exchanges."""
        basis = self.trend.core
        return IncrementalKriging(
            self.kernel, basis, goal, integrals, start, capacity, self.kinds, self.noise
        )
