"""Kriging on the whole Cholesky factor."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.point_predictor import Kriged, PointPredictor
from emulant._core.kriging.predictor import Predictor
from emulant._core.kriging.system import System
from emulant._core.numerics.cholesky import product
from emulant._rounding import harmless_share
from emulant._typing import Array
from emulant._validation import LARGEST
from emulant.correlations.sums import sample_double_mean, sample_means
from emulant.errors import SingularError
from emulant.linalg import Cholesky
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood import exact
from emulant.models._likelihood.parameters import Parameters
from emulant.models._posterior.components import components
from emulant.models._posterior.domain import finite, too_far
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import FEW_POINTS, Note, ProductForm, Quantity
from emulant.trends import Polynomial

# One downdate costs about as much as factoring this many rows' worth of the matrix afresh.
_ROWS_PER_DOWNDATE = 100
# Stands in for the range of a constant input, as a divisor.
_NO_SPAN = 1e-100
# A block's gradients take several NumPy calls, so up to this many are quicker one by one.
_FEW_GRADIENTS = 16


class ExactPosterior(GaussianPosterior):
    """The predictor of Sacks et al. (1989) (7) and its mean squared error (8)."""

    is_local = False

    def __init__(self, data: PreparedRuns, parameters: Parameters, system: System) -> None:
        """Take over a system that has been solved at these parameters."""
        value = exact.likelihood(data, system, profile=False).current()
        coefficients = data.mean.coefficients(system.triangle)
        super().__init__(data, parameters, system.jitter, coefficients, data.log_likelihood(value))
        self.system = system
        self.plain_predictor = Predictor(system, coefficients, 1.0)
        self._make_predictors(self.runs.spans)

    @classmethod
    def from_factor(
        cls, data: PreparedRuns, parameters: Parameters, jitter: float, factor: Cholesky
    ) -> Self:
        """Build the posterior on a factor that is already known, in O(n^2)."""
        system = exact.new_system(data, jitter, factor=factor._storage)
        if not system.solve(parameters.packed(data.d), factored=True):
            raise SingularError("the kriging equations have no solution with this Cholesky factor")
        return cls(data, parameters, system)

    @property
    def factor(self) -> Cholesky:
        """The factor of the runs' covariance over sigma2. Only `append` leaves it intact."""
        return Cholesky._around(self.system.factor_buffer, self.size)

    def _weights_in_units(self) -> Array:
        """Return the kriging weights, each in the units of y."""
        lengths = np.append(self.runs.spans + _NO_SPAN, 1.0)
        return self.system.weights / lengths[self.data.observations.kind]

    def _make_predictors(self, spans: Array) -> None:
        """Set the predictors whose means can be differenced in inputs that have these ranges."""
        light = harmless_share(self._weights_in_units(), self.data.y_variance, spans)
        self.predictor = self.plain_predictor
        if light < 1:
            self.predictor = Predictor(self.system, self.coefficients, 1.0, precise=True)
        self._point_predictor = None
        mean = self.data.mean
        if isinstance(mean.trend, Polynomial):
            directions = None if mean.is_identity else mean.directions
            self._point_predictor = PointPredictor(
                self.system, mean.trend.core, self.coefficients, directions, light
            )

    def smooth_in_units(self, units: Array) -> Self:
        """Return a posterior whose mean can be differenced in inputs multiplied by `units`."""
        other = copy.copy(self)
        other._make_predictors(self.runs.spans * np.maximum(units, 1.0))
        other._prepare_shortcut()
        return other

    def _one_by_one(self, X: Array, most: int = FEW_POINTS) -> PointPredictor | None:
        """Return the predictor of single points, if it serves these, and check them as `chunks`."""
        if self._point_predictor is None or not 0 < len(X) <= most:
            return None
        self.domain.check(X)
        return self._point_predictor

    def completed(self, error_bars: ErrorBars, notes: Sequence[Note]) -> Self:
        """Return the same predictor with these error bars and notes."""
        other = super().completed(error_bars, notes)
        other._prepare_shortcut()
        return other

    def _prepare_shortcut(self) -> None:
        """Hand `shortcut` to the core, with all that a call would otherwise look up."""
        self.shortcut = None
        if self._point_predictor is None or self.domain.has_edges:
            return
        plain = Kriged(
            self._point_predictor,
            precise=self.predictor.precise,
            scale=self.process_variance,
            added=self._detail_variance(Quantity.RESPONSE),
            most_points=FEW_POINTS,
            largest=LARGEST,
        )
        local = self.error_bars.local
        self.shortcut = plain if local is None else local.around(plain)

    def _predict(self, predictor: Predictor, X: Array, out: Array) -> Array:
        """Write the mean to the first row of `out`, and the std over sigma to any second."""
        mean = self.data.mean
        for rows in self.chunks(X):
            points = np.ascontiguousarray(X[rows])
            basis = mean.trend.basis(points)
            overflowed = predictor.moments(points, basis, mean.reduce(basis), 0.0, out, rows.start)
            if overflowed >= 0:
                raise too_far(overflowed)
        return out

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Without `smooth` it may be quicker, but too noisy to be differenced."""
        predictor = self.predictor if smooth else self.plain_predictor
        if (single := self._one_by_one(X)) is not None:
            found = single.mean(X, predictor.precise)
            if found is not None:
                return found
        return self._predict(predictor, X, np.empty((1, len(X))))[0]

    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        predictor = self.predictor if smooth else self.plain_predictor
        if (single := self._one_by_one(X)) is not None:
            found = single.moments(X, predictor.precise)
            if found is not None:
                return found
        out = self._predict(predictor, X, np.empty((2, len(X))))
        return out[0], np.square(out[1])

    def _covariance(self, X: Array) -> tuple[Array, Array]:
        mean = self.data.mean
        _memory.require(
            len(X) * (len(X) + self.size + 3.0 * mean.trend.size),
            f"The covariance of {len(X)} points",
            "Ask for fewer points, or for return_std.",
        )
        self.chunks(X)
        points = np.ascontiguousarray(X)
        basis = mean.trend.basis(points)
        sites = Sites(points)
        matrix = self.parameters.correlation._kernel(self.data.d).matrix(sites, sites)
        return self.predictor.condition(points, basis, mean.reduce(basis), matrix), matrix

    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        if (single := self._one_by_one(X, _FEW_GRADIENTS)) is not None:
            return single.gradients(X, variance)
        mean = self.data.mean
        of_mean = np.empty(X.shape)
        variances = np.empty(len(X))
        of_variance = np.empty(X.shape)
        for rows in self.chunks(X):
            points = np.ascontiguousarray(X[rows])
            basis = mean.reduce(mean.trend.basis(points)) if variance else None
            slope, *rest = self.predictor.gradients(points, basis)
            of_mean[rows] = slope + mean.trend.gradient(points, self.coefficients)
            if variance:
                column, through_correlations, in_basis = rest
                through_trend = mean.trend.gradient(points, product(in_basis, mean.directions.T))
                variances[rows] = column[:, 0]
                of_variance[rows] = through_correlations + through_trend
        return [of_mean, variances, of_variance] if variance else [of_mean]

    def functionals(
        self, cross: Array, basis: Array, prior: Array | None
    ) -> tuple[Array, Array | None]:
        """Return the means and variances of linear functionals. See `ProductForm`."""
        if prior is None:
            return self.predictor.functionals(cross, basis, None, np.zeros(len(cross)))
        reduced = self.data.mean.reduce(basis)
        means, variances = self.predictor.functionals(cross, basis, reduced, prior)
        return means, self.process_variance * np.asarray(variances)

    def _sum_variance(self, X: Array, weights: Array) -> float:
        kernel = self.parameters.correlation._kernel(self.data.d)
        cross = sample_means(kernel, self.data.sites, X, weights)[None]
        basis = (self.data.mean.trend.basis(X) * weights[:, None]).sum(axis=0, keepdims=True)
        prior = np.array([sample_double_mean(kernel, X, weights)])
        return float(np.asarray(self.functionals(cross, basis, prior)[1]).item())

    def product_form(self) -> ProductForm | None:
        """Return the mean as a sum of products, if it is one."""
        trend = self.data.mean.trend
        correlation = self.parameters.correlation
        if not isinstance(trend, Polynomial) or not correlation._is_separable(self.data.d):
            return None
        return ProductForm(
            warp=self.estimates.warp,
            correlation=correlation,
            sites=self.data.observations.X,
            kind=self.data.observations.kind,
            weights=self.system.weights,
            trend=trend,
            coefficients=self.coefficients,
            functionals=self.functionals,
            squared_weights=float(np.sum(self._weights_in_units() ** 2)),
        )

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Return the mean of each additive term and, if asked, its standard deviation."""
        chunks = self.chunks(X, self.size)
        correlation = self.parameters.correlation
        found = components(self.data, correlation, self.functionals, X, chunks, std, center)
        return [finite(values) for values in found]

    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        return exact.profile_log_likelihood(self.data, parameters, self.jitter, with_slopes)

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response when left out, and its variance over sigma2."""
        return exact.site_errors(self.data, self.system)

    def pivots(self) -> Array:
        """Return what the earlier rows leave of each row's variance, over sigma2."""
        return self.system.factor_buffer.diagonal()[: self.size] ** 2

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""
        of_responses = self.system.weights[self.data.observations.kind < 0]
        return self.jitter * float(np.abs(of_responses).max())

    def refactored(self, data: PreparedRuns) -> Self:
        """Return the posterior of other data at the same parameters, factored afresh."""
        data.require_memory(2)
        system = exact.new_system(data, self.jitter)
        exact.solve(data, system, self.parameters)
        return type(self)(data, self.parameters, system)

    def _extended(self, data: PreparedRuns) -> Self:
        data.require_memory(2)
        factor = self._extended_factor(data)
        if factor is None:
            return self.refactored(data)
        return self.from_factor(data, self.parameters, self.jitter, factor)

    def _extended_factor(self, data: PreparedRuns) -> Cholesky | None:
        """Return the new factor, or None where factoring afresh is quicker or needs more jitter.

        The old rows keep their places. New sites are appended, and a replicate lowers the noise of
        its site, which is a downdate.
        """
        n = self.size
        noise = self.parameters.row_noise(data.observations)
        drops = self.parameters.row_noise(self.data.observations) - noise[:n]
        replicated = np.flatnonzero(drops > 0)
        if len(replicated) > max(1, n // _ROWS_PER_DOWNDATE):
            return None
        factor = self.factor.copy() if replicated.size else self.factor
        try:
            for row in replicated:
                factor.downdate(np.sqrt(drops[row]) * (np.arange(n) == row))
            if data.n > n:
                new = Sites(data.observations.X[n:], data.observations.kind[n:])
                rows = self.parameters.correlation._kernel(data.d).matrix(new, data.sites)
                diagonal = np.einsum("ii->i", rows[:, n:])
                diagonal += self.jitter * diagonal + noise[n:]
                factor.append(rows.T)
        except SingularError:
            return None
        return factor
