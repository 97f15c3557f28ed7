"""Vecchia's likelihood: each row given its nearest earlier rows, in inputs scaled by theta."""

import math
from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._core.kriging.vecchia import Blocks
from emulant._core.numerics.cholesky import triangularize
from emulant._core.numerics.kdtree import KDTree
from emulant._core.numerics.newton import minimize
from emulant._core.numerics.objectives import Callback
from emulant._typing import Array, Mask
from emulant.correlations import Correlation
from emulant.correlations.space import SearchSpace
from emulant.models._data.mean import back_substitute
from emulant.models._data.prepared import NOISES, Problem

_OTHERS = len(NOISES) + 1


def input_scales(correlation: Correlation, problem: Problem) -> Array:
    """Return factors for the inputs under which the correlation falls alike in all of them."""
    spans = np.where(problem.scales > 0, problem.scales, 1.0)
    origin = Sites(np.zeros((1, problem.d)))
    kernel = correlation._kernel(problem.d)
    near, far = (
        -np.log(kernel.matrix(origin, Sites(np.diag(step * spans)))[0].clip(1e-300, 1.0))
        for step in (0.01, 0.02)
    )
    k = near.argmax()
    power = np.clip(np.log2(far[k] / near[k]), 0.5, 2.0) if near[k] > 0 else 2.0
    relative = ((near + 1e-300) / (near[k] + 1e-300)) ** (1 / power)
    return np.maximum(relative, 1e-4) / spans


class Neighborhoods:
    """Some rows of a problem in max-min order (Guinness 2018), each with its earlier neighbours."""

    def __init__(
        self, problem: Problem, correlation: Correlation, count: int, rows: Mask | None = None
    ) -> None:
        self.problem, self.correlation = problem, correlation
        chosen = np.arange(problem.n) if rows is None else np.flatnonzero(rows)
        self.n, self.factors = len(chosen), input_scales(correlation, problem)
        count = max(min(count, self.n - 1), 1)
        _memory.require(
            self.n * (count + 8.0 * problem.d) + 70.0 * count**2,
            f"A model of {self.n} observations with {count} neighbours",
            "Use fewer neighbours.",
        )
        scaled = self.scaled(problem.observations.X[chosen])
        order = KDTree(scaled).farthest(np.empty((0, problem.d)), self.n)[0]
        self.order, self.tree = chosen[order], KDTree(scaled[order])
        self.neighbors = self.tree.nearest(scaled[order], count, np.arange(self.n))
        own = problem.observations
        self.sites = Sites(own.X[self.order], own.kind[self.order])
        self.known, self.nuggets = own.known[self.order], own.nuggets[:, self.order]
        self.data = problem.mean.data[self.order]
        # A subset's share of the replicates keeps their weight in proportion.
        self.replicates = own.replicates * (self.n / problem.n)

    def scaled(self, X: Array) -> Array:
        """Return points in the scale in which neighbours are found."""
        return (X - self.problem.low) * self.factors

    def nearest(self, X: Array, count: int) -> Any:
        """Return the places in the order of the rows that are nearest to each point."""
        found = self.tree.nearest(self.scaled(X), min(count, self.n), np.full(len(X), self.n))
        # In order of distance, the least move would reshuffle them, and the rounding with them.
        return np.sort(found, axis=1)


class LocalLikelihood:
    """Minus the log-likelihood at some parameters, with beta and if allowed sigma2 profiled."""

    def __init__(
        self, hoods: Neighborhoods, parameters: Array, jitter: float, *, profile: bool
    ) -> None:
        problem, self.hoods, self.profile = hoods.problem, hoods, profile
        self.ratios, self.sigma2 = parameters[-_OTHERS:-1], float(parameters[-1])
        self.parts = np.vstack([self.ratios[:, None] * hoods.nuggets, -hoods.known / self.sigma2])
        self.noise = self.parts[:-1].sum(axis=0) - self.parts[-1]
        correlation = hoods.correlation._with_parameters(parameters[:-_OTHERS], problem.d)
        self.kernel = correlation._kernel(problem.d)
        self.blocks = Blocks(self.kernel, hoods.sites, self.noise, jitter)
        whitened = self.blocks.whiten(hoods.neighbors, hoods.data)
        self.log_variances, self.value = whitened[:, 0], math.inf
        if not np.isfinite(whitened).all():
            return
        self.triangle = triangularize(np.ascontiguousarray(whitened[:, 1:]), 0.0)
        counts, scatter = hoods.replicates.T
        ratios = np.where(counts > 0, self.ratios, 1.0)
        self.freedom, self.scatter = hoods.n + counts.sum(), scatter / ratios
        self.squares = self.triangle[-1, -1] ** 2 + self.scatter.sum()
        if profile:
            self.sigma2 = max(self.squares / self.freedom, problem.sigma2_floor)
        logs = self.log_variances.sum() + np.sum(counts * np.log(ratios))
        total = logs + self.freedom * math.log(2 * math.pi * self.sigma2)
        if self.triangle.diagonal()[:-1].all():
            self.value = 0.5 * float(total + self.squares / self.sigma2)

    def steadier(self, jitter: float) -> Blocks:
        """Return the same blocks with another jitter."""
        return Blocks(self.kernel, self.hoods.sites, self.noise, jitter)

    def residuals(self) -> Array:
        """Return y less the fitted trend, in the order of the rows."""
        return (self.hoods.data * np.append(-back_substitute(self.triangle), 1.0)).sum(axis=1)

    def derivatives(self) -> tuple[Array, Array]:
        """Return the slopes in the logarithms of the parameters, and Fisher's information."""
        given = np.column_stack([self.residuals(), *self.parts])
        of_logs, of_squares, information = self.blocks.slopes(self.hoods.neighbors, given)
        slopes = 0.5 * (of_logs + of_squares / self.sigma2)
        for g, (count, scatter) in enumerate(
            zip(self.hoods.replicates[:, 0], self.scatter, strict=True)
        ):
            both = [g - _OTHERS, -1]
            slopes[both] += 0.5 * (count - scatter / self.sigma2)
            information[np.ix_(both, both)] += 0.5 * count
        if self.profile:
            information -= np.outer(information[-1], information[-1]) / information[-1, -1]
        return slopes, information


class Scoring:
    """Fisher scoring of a local likelihood over the variables of a search (Guinness 2021)."""

    def __init__(self, hoods: Neighborhoods, space: SearchSpace, jitter: float) -> None:
        self.hoods = hoods
        self.links = space.links()
        self.bounds = space.bounds()
        self.jitter = jitter

    def value(self, z: Array) -> float:
        """Return minus the log-likelihood."""
        parameters, self.slopes = self.links.with_slopes(z)
        profile = self.hoods.problem.profiled
        self.last = LocalLikelihood(self.hoods, parameters, self.jitter, profile=profile)
        return self.last.value

    def derive(self) -> tuple[Array, Array]:
        """Return its gradient and information at the last point."""
        slopes, information = self.last.derivatives()
        J = self.slopes
        return np.einsum("vs,s", J, slopes), np.einsum("us,st,vt", J, information, J, order="C")

    def descend(self, z: Array, steps: int, tolerance: float) -> Array:
        """Return where a descent from z ends."""
        objective = Callback(self, len(z))
        ends, _ = minimize([objective], z[None], *self.bounds, steps, tolerance)
        if objective.error is not None:
            raise objective.error
        return ends[0]
