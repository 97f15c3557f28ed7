"""The exact likelihood of a crossed design, however its covariance is decomposed.

Under a product correlation R is the Kronecker product of the small designs' matrices R_g, and the
covariance is C = R + tau I. Write A for the largest design's matrix. In the eigenvectors of all
the others, C falls into blocks B_j = s_j A + tau I, where s_j is a product of their eigenvalues
(Saatci 2011, Chapter 5). `kronecker` has the two ways to solve those blocks.

The gradient and the average information are those of `_core.kriging.likelihood`.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.pieces import derivative_sums
from emulant._core.numerics.cholesky import product
from emulant._core.runtime.blas import symmetric_eigen
from emulant._lazy import cached_property
from emulant._typing import Array, Indices
from emulant.correlations import Correlation
from emulant.correlations.packing import pack, places
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.crossing import Crossing
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.whitened import Regression, less_trend, profile_out_sigma2


def each_axis(matrices: Sequence[Array | None], tables: Array, shape: Sequence[int]) -> Array:
    """Multiply each row of `tables`, which is a flattened table, by a Kronecker product.

    None stands for an identity matrix.
    """
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            tables = _folded(product(_unfolded(tables, shape, axis), matrix.T), shape, axis)
    return tables


def _unfolded(tables: Array, shape: Sequence[int], axis: int) -> Array:
    """Return the vectors that run along one axis of some flattened tables, as rows."""
    later = math.prod(shape[axis + 1 :])
    return tables.reshape(-1, shape[axis], later).transpose(0, 2, 1).reshape(-1, shape[axis])


def _folded(vectors: Array, shape: Sequence[int], axis: int) -> Array:
    """Undo `_unfolded`."""
    later = math.prod(shape[axis + 1 :])
    return vectors.reshape(-1, later, shape[axis]).transpose(0, 2, 1).reshape(-1, math.prod(shape))


def outer(vectors: Sequence[Array]) -> Array:
    """Return the table of products of some vectors."""
    return functools.reduce(np.multiply.outer, vectors)


@dataclass(frozen=True)
class Factor:
    """The correlation matrix of one of the crossed designs. It is decomposed on first use."""

    kernel: Kernel
    places: Indices  # of its parameters among the whole kernel's
    sites: Sites
    matrix: Array

    @classmethod
    def of(cls, correlation: Correlation, inputs: tuple[int, ...], X: Array) -> Self:
        """Return the part of a product correlation that these inputs make, at these sites."""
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
        return cls(kernel, own, sites, kernel.matrix(sites, sites))

    @cached_property
    def _decomposition(self) -> tuple[Array, Array]:
        return symmetric_eigen(self.matrix)

    @property
    def values(self) -> Array:
        """The eigenvalues."""
        return self._decomposition[0]

    @property
    def vectors(self) -> Array:
        """The eigenvectors, one in each row."""
        return self._decomposition[1]

    def with_values(self, values: Array) -> Array:
        """Return the matrix that has these eigenvalues in place of its own."""
        return product(self.vectors.T * values, self.vectors)


@dataclass(frozen=True)
class InverseSums:
    """What a gradient needs of the inverses of the blocks."""

    scaled: Array  # the sum of the s_j B_j^-1, in its upper triangle at least
    traces: Array  # each trace(B_j^-1 A)
    trace: float  # of C^-1


class CrossedLikelihood:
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
        self.shape = crossing.table.shape
        self.parameters = parameters
        self.jitter = jitter
        self.profile = profile
        self.rows = crossing.table.ravel()
        self.factors = [
            Factor.of(parameters.correlation, inputs, observations.X[crossing.rows_along(axis)])
            for axis, inputs in enumerate(crossing.groups)
        ]
        self.scales = outer([factor.values for factor in self.factors[1:]]).ravel()
        estimated = parameters.noises * observations.nuggets[:, 0]
        known = observations.known[0] / parameters.sigma2
        # The slopes of tau in the logarithms of the noises, and of sigma2.
        self.noise_slopes = np.append(estimated, -known)
        log_det = self._decompose(jitter + estimated.sum() + known)
        self.value = math.inf
        if math.isfinite(log_det):
            self.whitened = self.whiten(data.mean.columns[self.rows].T).T
            self.regression = Regression.of(
                self.whitened, log_det, data, parameters, profile=profile
            )
            self.value = self.regression.value

    def _decompose(self, tau: float) -> float:
        """Decompose the blocks. Return the log determinant of C, or NaN if it is singular."""
        raise NotImplementedError

    def _inverse_sums(self) -> InverseSums:
        raise NotImplementedError

    def whiten(self, vectors: Array) -> Array:
        """Multiply each row by a square root W of the inverse covariance, where W'W = C^-1."""
        raise NotImplementedError

    def finish_solve(self, whitened: Array) -> Array:
        """Multiply each row by W', which after `whiten` makes C^-1."""
        raise NotImplementedError

    def beta_root(self) -> Array:
        """Return a square root of the covariance of beta, over sigma2."""
        return np.asarray(np.linalg.inv(self.regression.triangle[:-1, :-1]), dtype=float)

    def trend_directions(self) -> Array:
        """Return orthonormal rows that span the whitened trend."""
        return product(self.whitened[:, :-1], self.beta_root()).T

    def residual(self) -> Array:
        """Return y - F beta, whitened."""
        return less_trend(self.whitened, self.regression.triangle)

    def _partial_trace(self, axis: int, inverse: InverseSums) -> Array:
        """Return the W for which trace(C^-1 D) = trace(W D_g), if D is R with D_g for one R_g."""
        if axis == 0:
            return inverse.scaled
        values = [factor.values for factor in self.factors[1:]]
        values[axis - 1] = np.ones(self.shape[axis])
        weights = _unfolded(outer(values).ravel() * inverse.traces, self.shape[1:], axis - 1)
        return self.factors[axis].with_values(weights.sum(axis=0))

    def _of_factor(self, axis: int, solved: Array, inverse: InverseSums) -> tuple[Array, Array]:
        """Return trace(P D_s) and D_s alpha for one factor's parameters.

        alpha is the first row of `solved`, and P is C^-1 less the outer product of each other row.
        """
        factor = self.factors[axis]
        others = [None if other is factor else other.matrix for other in self.factors]
        multiplied = each_axis(others, solved, self.shape)
        W = self._partial_trace(axis, inverse)
        if len(solved) > 1:
            removed = _unfolded(solved[1:], self.shape, axis)
            W = W - product(removed.T, _unfolded(multiplied[1:], self.shape, axis))
        vectors = np.ascontiguousarray(_unfolded(multiplied[0], self.shape, axis))
        traces, products = derivative_sums(factor.kernel, factor.sites, W, vectors)
        return traces, _folded(products, self.shape, axis)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and the average information."""
        data = self.data
        sigma2 = self.regression.sigma2
        residual = self.residual()
        directions = self.trend_directions()
        removed = directions[: len(directions) * data.is_restricted]
        solved = self.finish_solve(np.vstack([residual, removed]))
        inverse = self._inverse_sums()
        count = places(self.parameters.values(data.d))["sigma2"].stop
        traces = np.empty(count)
        V = np.empty((count, len(residual)))
        for axis, factor in enumerate(self.factors):
            traces[factor.places], V[factor.places] = self._of_factor(axis, solved, inverse)
        of_noise = slice(count - len(self.noise_slopes), count)
        traces[of_noise] = self.noise_slopes * (inverse.trace - np.sum(solved[1:] ** 2))
        V[of_noise] = self.noise_slopes[:, None] * solved[0]
        V = self.whiten(V)
        # sigma2 also multiplies the whole covariance.
        traces[-1] += len(residual) - len(removed)
        V[-1] += residual
        slopes = 0.5 * (traces - np.einsum("si,i->s", V, residual) / sigma2)
        V -= product(product(V, directions.T), directions)
        information = product(V, V.T) / (2 * sigma2)
        self.regression.add_replicates(self.parameters, data.d, slopes, information)
        if self.profile:
            profile_out_sigma2(information)
        return slopes, information
