"""The two ways to solve the blocks of `crossed`: by eigenvectors, or by Cholesky factors."""

import math
from typing import Self

import numpy as np

from emulant import _memory
from emulant._core.kriging.shifted import ShiftedMatrices
from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.models._data.prepared import PreparedRuns
from emulant.models._likelihood.crossed import CrossedLikelihood, InverseSums, each_axis, outer
from emulant.models._likelihood.crossing import Crossing
from emulant.models._likelihood.jitter import jitter_ladder
from emulant.models._likelihood.parameters import Parameters
from emulant.models._likelihood.scoring import with_best_sigma2

# Eigenvalues are wrong by some roundings of the largest. One under this share of it means nothing.
_LEAST_EIGENVALUE = 8 * float(np.finfo(float).eps)
# The matrices of a factor's size that its decomposition and its derivatives take.
_MATRICES = 7.0
# On one thread, this many Cholesky factors and inverses cost as much as one set of eigenvectors.
# They also share out among threads. Together they may hold so many numbers.
_MOST_BLOCKS = 20
_MOST_IN_BLOCKS = 3e7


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


class KroneckerLikelihood(CrossedLikelihood):
    """The likelihood in the eigenvectors of every factor, where the covariance is diagonal."""

    def _decompose(self, tau: float) -> float:
        of_process = outer([self.factors[0].values, self.scales]).ravel()
        self.eigenvalues = of_process + tau
        if not self.eigenvalues.min() > _LEAST_EIGENVALUE * of_process.max():
            return math.nan
        self.roots = np.sqrt(self.eigenvalues)
        return float(np.log(self.eigenvalues).sum())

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
        """Multiply each row by a square root W of the inverse covariance, where W'W = C^-1."""
        rotations = [factor.vectors for factor in self.factors]
        return each_axis(rotations, vectors, self.shape) / self.roots

    def finish_solve(self, whitened: Array) -> Array:
        """Multiply each row by W', which after `whiten` makes C^-1."""
        rotations = [factor.vectors.T for factor in self.factors]
        return each_axis(rotations, whitened / self.roots, self.shape)

    def _inverse_sums(self) -> InverseSums:
        largest = self.factors[0]
        reciprocals = 1 / self.eigenvalues.reshape(self.shape[0], -1)
        return InverseSums(
            scaled=largest.with_values((reciprocals * self.scales).sum(axis=1)),
            traces=(largest.values[:, None] * reciprocals).sum(axis=0),
            trace=float(reciprocals.sum()),
        )


class BlockLikelihood(CrossedLikelihood):
    """The likelihood on a Cholesky factor of each block, for a large design beside a small one."""

    def _decompose(self, tau: float) -> float:
        self.blocks = ShiftedMatrices(self.factors[0].matrix, self.scales, tau)
        return self.blocks.log_det

    def whiten(self, vectors: Array) -> Array:
        """Multiply each row by a square root W of the inverse covariance, where W'W = C^-1."""
        rotations = [None, *(factor.vectors for factor in self.factors[1:])]
        tables = each_axis(rotations, vectors, self.shape).reshape(len(vectors), self.shape[0], -1)
        return np.ascontiguousarray(self.blocks.whiten(tables)).reshape(vectors.shape)

    def finish_solve(self, whitened: Array) -> Array:
        """Multiply each row by W', which after `whiten` makes C^-1."""
        rotations = [None, *(factor.vectors.T for factor in self.factors[1:])]
        tables = self.blocks.finish_solve(whitened.reshape(len(whitened), self.shape[0], -1))
        return each_axis(rotations, tables, self.shape)

    def _inverse_sums(self) -> InverseSums:
        return InverseSums(*self.blocks.inverse_sums())


def quickest_likelihood(crossing: Crossing) -> type[CrossedLikelihood]:
    """Return the kind of likelihood on which a search of these rows is quickest."""
    largest = len(crossing.table)
    blocks = crossing.table.size // largest
    suits_blocks = blocks <= _MOST_BLOCKS and blocks * largest**2 <= _MOST_IN_BLOCKS
    return BlockLikelihood if suits_blocks else KroneckerLikelihood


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
