"""The search for a minimax design, which covers the region with the smallest balls."""

import functools
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.criteria.geometric import distance_slopes, holes
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._shared.candidates import CandidatePool, make_pool
from emulant.design._shared.descent import minimize_design
from emulant.design._shared.existing import repeats
from emulant.design._shared.spreading import random_start, snap_distinct
from emulant.regions import Region
from emulant.regions.extremes import with_boundary

_ORDERS = (4.0, 16.0, 50.0, 100.0, 200.0, 400.0, 800.0)


@dataclass(frozen=True)
class SphereCovering(Multistart):
    """Descent on a norm of the distances from probes to their nearest runs.

    The norm's order rises, and each round adds the deepest holes to the probes.
    """

    checkpoint_name = "Covering"

    n: int
    fixed: Array
    region: Region
    p: int
    effort: float

    def _identity(self) -> list[object]:
        return [self.n, self.fixed, self.region._spread(1 << 10), self.p]

    def plan(self) -> Plan:
        """Make more attempts at small designs."""
        return self.plan_for(self.effort * min(max(150 / (self.n * self.region.d), 1), 4), False)

    def _unit(self, X: Array) -> Array:
        return self.region.box._to_unit(np.vstack([self.fixed, X]))

    def _norm(self, free: Array, probes: Array, order: float) -> tuple[float, Array]:
        from scipy.spatial import KDTree

        U = np.vstack([self.region.box._to_unit(self.fixed), free])
        distances, index = map(np.asarray, KDTree(U).query(probes, p=self.p))
        largest = max(float(distances.max()), 1e-150)
        shares = np.maximum(distances / largest, 1e-200 ** (1 / order)) ** order
        slopes = distance_slopes(U[index] - probes, distances, self.p)
        slopes *= (shares / (shares.sum() * np.maximum(distances, 1e-150)))[:, None]
        gradient = np.column_stack([np.bincount(index, own, len(U)) for own in slopes.T])
        value = np.log(largest) + np.log(shares.sum()) / order
        return value, gradient[len(self.fixed) :].astype(float)

    def _exchange(
        self, X: Array, probes: Array, pool: CandidatePool, stage: Stage, rng: np.random.Generator
    ) -> Array:
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        for i in np.concatenate([rng.permutation(self.n) for _ in range(4)]):
            if stage.expired():
                break
            others = np.delete(X, i, axis=0)
            trial = np.vstack([X[[i]], pool.near(X[[i]])[0], pool.draw(32, rng)])
            trial = trial[~repeats(trial, np.vstack([self.fixed, others]))]
            distances = cdist(self.region.box._to_unit(trial), probes, "minkowski", p=self.p)
            distances = np.minimum(distances, KDTree(self._unit(others)).query(probes, p=self.p)[0])
            ratios = distances / max(distances[0].max(), 1e-150)
            X[i] = trial[(ratios.clip(1e-3, 10) ** 64).sum(axis=1).argmin()]
        return X

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        region, domain, total = self.region, self.region.domain, self.n + len(self.fixed)
        pool, points = make_pool(region, total), with_boundary(domain, max(1024, 32 * total))
        X, probes = random_start(pool, self.fixed, self.n, region.box, rng, 2), points
        for order in _ORDERS:
            if order > 20 and domain.size > len(points) and not stage.expired():
                probes = np.vstack([probes, holes(self._unit(X), domain, self.p, points)[0]])
            unit = region.box._to_unit(probes)
            norm = functools.partial(self._norm, probes=unit, order=order)
            X = region.box._from_unit(
                minimize_design(norm, region.box._to_unit(X), region, 50, stage, 1e-4)
            )
        if region.is_discrete:
            X = self._exchange(
                snap_distinct(X, self.fixed, pool, region, rng), unit, pool, stage, rng
            )
        return LaneState((float(holes(self._unit(X), domain, self.p, probes)[1].max()),), X)
