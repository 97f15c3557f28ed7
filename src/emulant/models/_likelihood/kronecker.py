"""The exact likelihood of a crossed design, from the eigenvectors of each of its factors.

Under a product correlation R is the Kronecker product of the small designs' matrices R_g. With
R_g = U_g diag(l_g) U_g', the covariance R + tau I has as eigenvectors the Kronecker product of the
U_g, and as eigenvalues the products of the l_g, plus tau (Saatci 2011, Chapter 5).

The gradient and the average information are those of `_core.kriging.likelihood`.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.pieces import derivative_sums
from emulant._core.numerics.cholesky import product
from emulant._core.runtime.blas import symmetric_eigen
from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.correlations.packing import pack, places
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.crossing import Crossing
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.scoring import with_best_sigma2
from emulant.models._likelihood.whitened import Regression, less_trend, profile_out_sigma2

# Eigenvalues are wrong by some roundings of the largest. One under this share of it means nothing.
_LEAST_EIGENVALUE = 8 * float(np.finfo(float).eps)
# The matrices of a factor's size that its decomposition and its derivatives take.
_MATRICES = 6.0


def is_product(correlation: Correlation, d: int) -> bool:
    """Return whether a correlation is one product over all the inputs."""
    first, *others = correlation._terms(d)
    return not others and first.inputs == tuple(range(d)) and correlation._is_separable(d)


def crossing_of(data: PreparedRuns) -> Crossing | None:
    """Return how the rows are crossed, if their covariance is a Kronecker product plus tau I."""
    observations = data.observations
    is_plain = observations.derivatives is None and not data.has_beta_prior
    is_even = not (np.ptp(observations.known) or np.ptp(observations.nuggets, axis=1).any())
    if not (is_plain and is_even and is_product(data.settings.correlation, data.d)):
        return None
    return None if data.settings.method == "loo" else Crossing.find(observations.X)


def each_axis(matrices: Sequence[Array], tables: Array) -> Array:
    """Multiply each row of `tables`, which is a flattened table, by a Kronecker product."""
    count = len(tables)
    out = tables.T
    # Each step works on the first axis and moves it to the end.
    for matrix in matrices:
        out = product(matrix, out.reshape(matrix.shape[1], -1)).T
    return out.reshape(count, -1)


def outer(vectors: Sequence[Array]) -> Array:
    """Return the table of products of some vectors."""
    return functools.reduce(np.multiply.outer, vectors)


@dataclass(frozen=True)
class Factor:
    """The correlation matrix of one of the crossed designs, decomposed."""

    kernel: Kernel
    places: Indices  # of its parameters among the whole kernel's
    sites: Sites
    values: Array
    vectors: Array  # U', with an eigenvector in each row

    @classmethod
    def of(cls, correlation: Correlation, inputs: tuple[int, ...], X: Array) -> Self:
        """Decompose the part of a product correlation that these inputs make, at these sites."""
        d = X.shape[1]
        (term,) = correlation._terms(d)
        own = (d * np.arange(term.size)[:, None] + inputs).ravel()
        vector = pack(correlation._values(d))
        # The parameters of each category's levels follow those of the term.
        start = term.size * d
        for layout in term.levels:
            if layout.input in inputs:
                own = np.append(own, start + np.arange(layout.n_parameters))
            start += layout.n_parameters
        levels = tuple(layout for layout in term.levels if layout.input in inputs)
        kernel = Kernel([replace(term, inputs=inputs, levels=levels)], vector[own], d)
        sites = Sites(X)
        return cls(kernel, own, sites, *symmetric_eigen(kernel.matrix(sites, sites)))


class KroneckerLikelihood:
    """Minus the log-likelihood of crossed rows, at the best beta and with `profile` sigma2.

    Its `value` is infinite where the covariance is singular. Vectors of one value per row are in
    the order of the crossing's table.
    """

    def __init__(
        self,
        data: PreparedRuns,
        crossing: Crossing,
        parameters: Parameters,
        jitter: float,
        *,
        profile: bool,
    ) -> None:
        observations = data.observations
        self.data = data
        self.crossing = crossing
        self.parameters = parameters
        self.jitter = jitter
        self.profile = profile
        self.rows = crossing.table.ravel()
        self.factors = [
            Factor.of(parameters.correlation, inputs, observations.X[crossing.rows_along(axis)])
            for axis, inputs in enumerate(crossing.groups)
        ]
        estimated = parameters.noises * observations.nuggets[:, 0]
        known = observations.known[0] / parameters.sigma2
        # The slopes of tau in the logarithms of the noises, and of sigma2.
        self.noise_slopes = np.append(estimated, -known)
        of_process = outer([factor.values for factor in self.factors]).ravel()
        self.eigenvalues = of_process + (jitter + estimated.sum() + known)
        self.value = math.inf
        if self.eigenvalues.min() > _LEAST_EIGENVALUE * of_process.max():
            self.roots = np.sqrt(self.eigenvalues)
            self.whitened = self.whiten(data.mean.columns[self.rows].T).T
            log_det = np.log(self.eigenvalues).sum()
            self.regression = Regression.of(
                self.whitened, log_det, data, parameters, profile=profile
            )
            self.value = self.regression.value

    @classmethod
    def solved(
        cls,
        data: PreparedRuns,
        crossing: Crossing,
        parameters: Parameters,
        jitter: float,
        *,
        profile: bool,
    ) -> Self:
        """Return the likelihood, with the jitter raised only as far as the eigenvalues need."""
        require_memory(data, crossing)
        ladder = jitter_ladder(jitter, data.n, data.runs.output)
        tries = (cls(data, crossing, parameters, rung, profile=profile) for rung in ladder)
        return next(found for found in tries if math.isfinite(found.value))

    def whiten(self, vectors: Array) -> Array:
        """Multiply each row by the square root W of the inverse covariance, where W'W = C^-1."""
        return each_axis([factor.vectors for factor in self.factors], vectors) / self.roots

    def finish_solve(self, whitened: Array) -> Array:
        """Multiply each row by W', which after `whiten` makes C^-1."""
        return each_axis([factor.vectors.T for factor in self.factors], whitened / self.roots)

    def beta_root(self) -> Array:
        """Return a square root of the covariance of beta, over sigma2."""
        return np.asarray(np.linalg.inv(self.regression.triangle[:-1, :-1]), dtype=float)

    def trend_directions(self) -> Array:
        """Return orthonormal rows that span the whitened trend."""
        return product(self.whitened[:, :-1], self.beta_root()).T

    def residual(self) -> Array:
        """Return y - F beta, whitened."""
        return less_trend(self.whitened, self.regression.triangle)

    def _of_factor(self, axis: int, alpha: Array, removed: Array) -> tuple[Array, Array]:
        """Return trace(P D_s) and D_s alpha for one factor's parameters, in the eigenvectors.

        P is C^-1 less the outer product of each row of `removed`.
        """
        factor = self.factors[axis]
        U = factor.vectors
        shape = self.crossing.table.shape

        def unfolded(tables: Array) -> Array:
            return np.moveaxis(tables.reshape(-1, *shape), axis + 1, -1).reshape(-1, shape[axis])

        # In their own eigenvectors the other factors are diagonal.
        values = [np.maximum(other.values, 0.0) for other in self.factors]
        values[axis] = np.ones(shape[axis])
        others = outer(values).ravel()
        W = product(U.T * unfolded(others / self.eigenvalues).sum(axis=0), U)
        if len(removed):
            S = product(unfolded(removed * np.sqrt(others)), U)
            W -= product(S.T, S)
        vectors = product(unfolded(alpha * others), U)
        traces, products = derivative_sums(factor.kernel, factor.sites, W, vectors)
        rotated = product(products.reshape(-1, shape[axis]), U.T)
        tables = rotated.reshape(len(traces), *np.delete(shape, axis), shape[axis])
        return traces, np.moveaxis(tables, -1, axis + 1).reshape(len(traces), -1)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and the average information."""
        data = self.data
        sigma2 = self.regression.sigma2
        residual = self.residual()
        alpha = residual / self.roots
        directions = self.trend_directions()
        removed = directions[: len(directions) * data.is_restricted] / self.roots
        count = places(self.parameters.values(data.d))["sigma2"].stop
        traces = np.empty(count)
        V = np.empty((count, len(alpha)))
        for axis, factor in enumerate(self.factors):
            traces[factor.places], V[factor.places] = self._of_factor(axis, alpha, removed)
        of_noise = slice(count - len(self.noise_slopes), count)
        traces[of_noise] = self.noise_slopes * (np.sum(1 / self.eigenvalues) - np.sum(removed**2))
        V[of_noise] = self.noise_slopes[:, None] * alpha
        # sigma2 also multiplies the whole covariance.
        traces[-1] += len(alpha) - len(removed)
        V /= self.roots
        V[-1] += residual
        slopes = 0.5 * (traces - np.einsum("si,i->s", V, residual) / sigma2)
        V -= product(product(V, directions.T), directions)
        information = product(V, V.T) / (2 * sigma2)
        self.regression.add_replicates(self.parameters, data.d, slopes, information)
        if self.profile:
            profile_out_sigma2(information)
        return slopes, information


def require_memory(data: PreparedRuns, crossing: Crossing) -> None:
    """Refuse a crossed design whose factors, or whose vectors, do not fit in memory."""
    shape = crossing.table.shape
    _memory.require(
        _MATRICES * (sum(size**2 for size in shape) + data.n * (data.d + data.mean.size)),
        f"A model of {' x '.join(map(str, shape))} crossed runs",
        "Use VecchiaKriging, or fit to fewer runs.",
    )


def profile_log_likelihood(
    data: PreparedRuns, crossing: Crossing, parameters: Parameters, jitter: float, with_slopes: bool
) -> tuple[float, Array | None]:
    """Return the log-likelihood at the best beta and sigma2, and if asked the core's slopes."""

    def at(own: Parameters) -> KroneckerLikelihood:
        return KroneckerLikelihood.solved(data, crossing, own, jitter, profile=data.is_profiled)

    found = at(with_best_sigma2(data, parameters, at))
    return data.log_likelihood(found.value), -found.derivatives()[0] if with_slopes else None
