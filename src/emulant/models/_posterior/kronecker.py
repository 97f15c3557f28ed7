"""Exact kriging on a crossed design, with no matrix of all the runs."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.pieces import site_gradients
from emulant._core.numerics.cholesky import product
from emulant._rounding import has_noisy_sum
from emulant._typing import Array
from emulant.correlations.sums import sample_double_mean, sample_means
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood import exact, kronecker
from emulant.models._likelihood.crossed import each_axis
from emulant.models._likelihood.jitter import search_jitter
from emulant.models._likelihood.kronecker import KroneckerLikelihood
from emulant.models._likelihood.parameters import Parameters
from emulant.models._posterior.components import components
from emulant.models._posterior.domain import finite
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import ProductForm
from emulant.models._posterior.patches import PatchPosterior
from emulant.trends import Polynomial

# Vectors of one value per run are formed about this many numbers at a time.
_BLOCK = 1 << 21
# A run whose removal leaves less than this share of its precision takes the trend with it.
_NEEDED_BY_TREND = 1e-10


def _contract(table: Array, vectors: list[Array]) -> Array:
    """Return for each point the sum of a table times the Kronecker product of its vectors."""
    first, *others = vectors
    out = product(first, table.reshape(first.shape[1], -1))
    for own in others:
        out = np.einsum("ijk,ij->ik", out.reshape(*own.shape, -1), own)
    return out[:, 0]


class KroneckerPosterior(GaussianPosterior):
    """The predictor of Sacks et al. (1989) (7) and its mean squared error (8).

    With z = W r(x) and u = T'^-1 f(x) - Q'z, the variance over sigma2 is 1 - z'z + u'u.
    """

    is_local = False

    def __init__(self, solved: KroneckerLikelihood, patch_size: int | None) -> None:
        """Take a likelihood. `patch_size` is the most rows of a dense model after an update."""
        parameters = replace(solved.parameters, sigma2=solved.regression.sigma2)
        data = solved.data
        coefficients = data.mean.coefficients(solved.regression.triangle)
        log_likelihood = data.log_likelihood(solved.value)
        super().__init__(data, parameters, solved.jitter, coefficients, log_likelihood)
        self.likelihood = solved
        self.patch_size = patch_size
        self.kernel = parameters.correlation._kernel(data.d)
        self.sites = Sites(data.observations.X[solved.rows])
        self.weights = solved.finish_solve(solved.residual()[None])[0]
        self.beta_root = solved.beta_root()
        self.directions = solved.trend_directions()
        self.is_precise = has_noisy_sum(self.weights, data.y_variance, self.runs.spans)

    @classmethod
    def at(
        cls, data: PreparedRuns, parameters: Parameters, jitter: float, patch_size: int | None
    ) -> Self | None:
        """Return the posterior at these parameters, or None unless the runs are crossed."""
        crossing = kronecker.crossing_of(data)
        if crossing is None:
            return None
        solved = KroneckerLikelihood.solved(data, crossing, parameters, jitter, profile=False)
        return cls(solved, patch_size)

    def smooth_in_units(self, units: Array) -> Self:
        """Return a posterior whose mean can be differenced in inputs multiplied by `units`."""
        other = copy.copy(self)
        spans = self.runs.spans * units
        other.is_precise |= has_noisy_sum(self.weights, self.data.y_variance, spans)
        return other

    def method_facts(self) -> dict[str, str]:
        """Return the lines of a summary that are particular to this way of solving."""
        return {"crossed": " x ".join(map(str, self.likelihood.crossing.table.shape)) + " sites"}

    def _in_given_order(self, values: Array) -> Array:
        out = np.empty(self.size)
        out[self.likelihood.rows] = values
        return out

    def _blocks(self, X: Array, width: int) -> list[slice]:
        """Check the points, and cut them into blocks that can hold `width` values each."""
        self.chunks(X)
        step = max(_BLOCK // width, 1)
        return [slice(start, start + step) for start in range(0, len(X), step)]

    def _predict(self, X: Array, smooth: bool, *, variance: bool) -> Array:
        """Return the mean and, if asked, the variance. Each r(x) is a Kronecker product too."""
        solved = self.likelihood
        shape = solved.crossing.table.shape
        out = np.empty((len(X), 1 + variance))
        for rows in self._blocks(X, sum(shape) + self.size // shape[0] + len(self.coefficients)):
            points = np.ascontiguousarray(X[rows])
            sites = Sites(points)
            basis = self.data.mean.trend.basis(points)
            r = [factor.kernel.matrix(sites, factor.sites) for factor in solved.factors]
            if smooth and self.is_precise:
                process = self.kernel.precise_sums(self.sites, self.weights, sites)
            else:
                process = _contract(self.weights, r)
            out[rows, 0] = process + (basis * self.coefficients).sum(axis=1)
            if variance:
                z = [product(own, of.vectors.T) for own, of in zip(r, solved.factors, strict=True)]
                u = product(self.data.mean.reduce(basis), self.beta_root)
                for j, direction in enumerate(self.directions):
                    u[:, j] -= _contract(direction / solved.roots, z)
                explained = _contract(1 / solved.eigenvalues, [own**2 for own in z])
                out[rows, 1] = np.maximum(1 - explained + (u * u).sum(axis=1), 0.0)
        return finite(out).T.copy()

    def mean(self, X: Array, *, smooth: bool = True) -> Array:
        """Return the mean. Without `smooth` it may be quicker, but too noisy to be differenced."""
        return self._predict(X, smooth, variance=False)[0]

    def _moments(self, X: Array, smooth: bool) -> tuple[Array, Array]:
        mean, variance = self._predict(X, smooth, variance=True)
        return mean, variance

    def _whitened(self, cross: Array, basis: Array) -> tuple[Array, Array]:
        """Return z and u, from correlations with the rows of the table and the trend's basis."""
        z = self.likelihood.whiten(cross)
        u = product(self.data.mean.reduce(basis), self.beta_root) - product(z, self.directions.T)
        return z, u

    def _whitened_at(self, points: Array) -> tuple[Array, Array]:
        cross = self.kernel.matrix(Sites(points), self.sites)
        return self._whitened(cross, self.data.mean.trend.basis(points))

    def _covariance(self, X: Array) -> tuple[Array, Array]:
        _memory.require(
            len(X) * (2.0 * len(X) + 5.0 * self.size),
            f"The covariance of {len(X)} points",
            "Ask for fewer points, or for return_std.",
        )
        mean, variance = self._moments(X, True)
        points = np.ascontiguousarray(X)
        z, u = self._whitened_at(points)
        matrix = self.kernel.matrix(Sites(points), Sites(points))
        matrix -= product(z, z.T)
        matrix += product(u, u.T)
        matrix = (matrix + matrix.T) / 2
        np.fill_diagonal(matrix, variance)
        return mean, matrix

    def _gradients(self, X: Array, *, variance: bool) -> list[Array]:
        mean = self.data.mean
        of_mean = np.empty(X.shape)
        of_variance = np.empty(X.shape)
        for rows in self._blocks(X, self.size):
            points = np.ascontiguousarray(X[rows])
            sites = Sites(points)
            of_mean[rows] = site_gradients(self.kernel, self.sites, self.weights[None], sites)
            of_mean[rows] += mean.trend.gradient(points, self.coefficients)
            if variance:
                # It is 2 (T^-1 u)' df - 2 c' dr, with kriging weights c.
                z, u = self._whitened_at(points)
                c = self.likelihood.finish_solve(z + product(u, self.directions))
                in_basis = product(product(2 * u, self.beta_root.T), mean.directions.T)
                weights = np.ascontiguousarray(-2 * c)
                of_variance[rows] = site_gradients(self.kernel, self.sites, weights, sites)
                of_variance[rows] += mean.trend.gradient(points, in_basis)
        return [of_mean, self._moments(X, False)[1], of_variance] if variance else [of_mean]

    def functionals(
        self, cross: Array, basis: Array, prior: Array | None
    ) -> tuple[Array, Array | None]:
        """Return the means and variances of linear functionals. See `ProductForm`."""
        cross = cross[:, self.likelihood.rows]
        means = np.einsum("ij,j->i", cross, self.weights) + (basis * self.coefficients).sum(axis=1)
        if prior is None:
            return means, None
        z, u = self._whitened(cross, basis)
        relative = prior - (z * z).sum(axis=1) + (u * u).sum(axis=1)
        return means, self.process_variance * np.maximum(relative, 0.0)

    def _sum_variance(self, X: Array, weights: Array) -> float:
        cross = sample_means(self.kernel, self.data.sites, X, weights)[None]
        basis = (self.data.mean.trend.basis(X) * weights[:, None]).sum(axis=0, keepdims=True)
        prior = np.array([sample_double_mean(self.kernel, X, weights)])
        return float(np.asarray(self.functionals(cross, basis, prior)[1]).item())

    def product_form(self) -> ProductForm | None:
        """Return the mean as a sum of products, if it is one."""
        trend = self.data.mean.trend
        if not isinstance(trend, Polynomial):
            return None
        return ProductForm(
            warp=self.estimates.warp,
            correlation=self.parameters.correlation,
            sites=self.data.observations.X,
            kind=self.data.observations.kind,
            weights=self._in_given_order(self.weights),
            trend=trend,
            coefficients=self.coefficients,
            functionals=self.functionals,
            squared_weights=float(np.sum(self.weights**2)),
        )

    def components(self, X: Array, *, std: bool, center: bool) -> list[Array]:
        """Return the mean of the one additive term and, if asked, its standard deviation."""
        chunks = self._blocks(X, self.size)
        correlation = self.parameters.correlation
        found = components(self.data, correlation, self.functionals, X, chunks, std, center)
        return [finite(values) for values in found]

    def _profile_log_likelihood(
        self, parameters: Parameters, with_slopes: bool
    ) -> tuple[float, Array | None]:
        data = self.data
        if not kronecker.is_product(parameters.correlation, data.d):
            return exact.profile_log_likelihood(data, parameters, self.jitter, with_slopes)
        crossing = self.likelihood.crossing
        return kronecker.profile_log_likelihood(
            data, crossing, parameters, self.jitter, with_slopes
        )

    def site_errors(self) -> tuple[Array, Array]:
        """Return the error of each site's response when left out, and its variance over sigma2."""
        solved = self.likelihood
        squares = [factor.vectors.T**2 for factor in solved.factors]
        of_inverse = each_axis(squares, 1 / solved.eigenvalues[None], solved.shape)[0]
        precisions = of_inverse
        for direction in self.directions:
            precisions = precisions - solved.finish_solve(direction[None])[0] ** 2
        if (is_needed := precisions <= _NEEDED_BY_TREND * of_inverse).any():
            site = self.data.observations.site[solved.rows[is_needed].min()]
            raise InputError(
                f"without row {self.runs.rows[site]} of X the trend cannot be estimated, so it "
                "cannot be left out; use a smaller trend, or add runs"
            )
        return self._in_given_order(self.weights / precisions), self._in_given_order(1 / precisions)

    def pivots(self) -> Array:
        """Return a stand-in for the pivots: the eigenvalues, whose range holds them all."""
        return self.likelihood.eigenvalues

    def largest_miss(self) -> float:
        """Return how far the jitter lets the predictor miss a run."""
        return self.jitter * float(np.abs(self.weights).max())

    def refactored(self, data: PreparedRuns) -> Any:
        """Return the posterior of other data at the same parameters, of whichever kind suits."""
        if (crossed := self.at(data, self.parameters, self.jitter, self.patch_size)) is not None:
            return crossed
        if self.patch_size is not None and data.n > self.patch_size:
            jitter = search_jitter(self.patch_size)
            return PatchPosterior.solved(data, self.parameters, jitter, self.patch_size)
        data.require_memory(2)
        system = exact.new_system(data, self.jitter)
        exact.solve(data, system, self.parameters)
        return ExactPosterior(data, self.parameters, system)

    def _extended(self, data: PreparedRuns) -> Any:
        return self.refactored(data)
