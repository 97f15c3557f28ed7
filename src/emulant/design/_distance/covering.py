"""The search for a minimax design, which covers the region with the smallest spheres."""

from dataclasses import dataclass

import numpy as np

from emulant._typing import Array
from emulant.criteria.geometric import holes
from emulant.criteria.nearest import NearestRuns
from emulant.design._distance.first_edition import FirstEditionRuns
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._shared.candidates import CandidatePool, make_pool
from emulant.design._shared.descent import Cost, minimize_design
from emulant.design._shared.existing import region_identity, repeats
from emulant.design._shared.spreading import random_start, snap_distinct
from emulant.regions import Region
from emulant.regions.extremes import with_boundary
from emulant.regions.mixed import has_levels

# The largest distance is the limit of these norms of the distances. Low orders are smooth, and
# place the runs roughly for the high ones.
_ORDERS = (4.0, 16.0, 50.0, 100.0, 200.0, 400.0, 800.0)
# Above this order only the farthest points matter, so the deepest holes must be among the probes.
_ORDER_WITH_HOLES = 20
# The holes are found roughly until the last order, since the runs are about to move them.
_ROUGH_CLIMBS = 2
_ALL_CLIMBS = 3
# The descent at each order is rough, since the next one moves the optimum.
_STEPS = 50
_TOLERANCE = 1e-4
# In a discrete region: the passes of exchanges, the random points that each tries besides the
# run's neighbours, and the order of the norm that judges them.
_PASSES = 4
_RANDOM_TRIALS = 32
_EXCHANGE_ORDER = 64
# A descent cannot change the levels of a Mixed region, so exchanges come before these orders.
_ORDERS_AFTER_EXCHANGES = (4.0, 50.0)
# Stands in for a distance of zero, in a divisor.
_TINY = 1e-150
# A probe whose term is under exp(-_NEGLIGIBLE) of the largest is left out of a norm of high order.
_NEGLIGIBLE = 12.0
# The probes are measured again once a run has moved by this share of the largest distance.
_LONGEST_MOVE = 0.06


class _FarProbes:
    """Picks the probes that can count in a norm, from their distances to an earlier design.

    No distance has changed by more than the farthest that a run has moved since.
    """

    def __init__(self, probes: Array, order: float, p: int) -> None:
        self.probes = probes
        self.least_share = np.exp(-_NEGLIGIBLE / order)
        self.p = p
        self.measured: Array | None = None  # the earlier design
        self.distances = np.zeros(len(probes))

    def pick(self, runs: NearestRuns) -> Array:
        """Return the probes that may be far enough from these runs."""
        moved = np.inf
        if self.measured is not None:
            moved = np.linalg.norm(runs.U - self.measured, self.p, axis=1).max()
        if moved > _LONGEST_MOVE * self.distances.max():
            self.measured = runs.U
            self.distances = runs.distances(self.probes)
            moved = 0.0
        least = self.least_share * (self.distances.max() - moved) - moved
        return self.probes[self.distances >= least]


@dataclass(frozen=True)
class SphereCovering(Multistart):
    """Descent on a norm of the distances from probe points to their nearest runs.

    The norm's order rises, and each round adds the deepest holes to the probes.
    """

    checkpoint_name = "Covering"

    n: int
    fixed: Array
    region: Region
    p: int  # of the metric: 2 for Euclidean, and 1 for city-block
    effort: float
    is_first_edition: bool  # as in SearchOptions

    def _identity(self) -> list[object]:
        return [self.n, self.fixed, region_identity(self.region), self.p]

    def plan(self) -> Plan:
        """Return 1 to 4 attempts at effort 1: more at designs with few coordinates."""
        usual = min(max(150 / (self.n * self.region.d), 1), 4)
        return self.plan_for(self.effort * usual, threaded=False)

    def _embedded(self, X: Array) -> Array:
        return self.region._embedded(X, self.p)

    def _all_embedded(self, X: Array) -> Array:
        return self._embedded(np.vstack([self.fixed, X]))

    def _nearest_runs(self, U: Array) -> NearestRuns:
        return (FirstEditionRuns if self.is_first_edition else NearestRuns)(U, self.p)

    def _holes(self, X: Array, probes: Array, climbs: int) -> tuple[Array, Array]:
        runs = self._nearest_runs(self._all_embedded(X))
        climbs = _ALL_CLIMBS if self.is_first_edition else climbs
        return holes(runs, self.region.domain, probes, climbs)

    def _log_norm(self, probes: Array, order: float) -> Cost:
        """Return log (sum distance^order) / order, as a function of new runs in the unit cube."""
        fixed = self._embedded(self.fixed)
        far_probes = _FarProbes(probes, order, self.p)
        counts_all = order < _ORDER_WITH_HOLES or self.is_first_edition

        def cost(new: Array) -> tuple[float, Array]:
            runs = self._nearest_runs(np.vstack([fixed, self.region._embed(new, self.p)]))
            value, gradient = runs.log_norm(probes if counts_all else far_probes.pick(runs), order)
            return value, gradient[len(fixed) :, : self.region.d]

        return cost

    def _exchange(
        self,
        X: Array,
        probes: Array,
        pool: CandidatePool,
        stage: Stage,
        rng: np.random.Generator,
        order: float,
    ) -> Array:
        """Move each run in turn to the best of some points. The probes are embedded."""
        from scipy import spatial

        for i in np.concatenate([rng.permutation(self.n) for _ in range(_PASSES)]):
            if stage.expired():
                break
            others = np.delete(X, i, axis=0)
            points = np.vstack([X[[i]], pool.near(X[[i]])[0], pool.draw(_RANDOM_TRIALS, rng)])
            points = points[~repeats(points, np.vstack([self.fixed, others]))]
            to_points = spatial.distance.cdist(
                self._embedded(points), probes, "minkowski", p=self.p
            )
            to_others, _ = spatial.KDTree(self._all_embedded(others)).query(probes, p=self.p)
            distances = np.minimum(to_points, to_others)
            # Relative to the present design, and clipped, the powers stay in range.
            ratios = (distances / max(distances[0].max(), _TINY)).clip(1e-3, 10)
            X[i] = points[(ratios**order).sum(axis=1).argmin()]
        return X

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        region = self.region
        box = region.box
        n_total = self.n + len(self.fixed)
        pool = make_pool(region, n_total)
        sample = with_boundary(region.domain, max(1024, 32 * n_total))
        is_whole_region = region.domain.size <= len(sample)
        probes = sample
        X = random_start(pool, self.fixed, self.n, region, rng, choice=2)
        for order in _ORDERS:
            if order > _ORDER_WITH_HOLES and not is_whole_region and not stage.expired():
                climbs = _ALL_CLIMBS if order == _ORDERS[-1] else _ROUGH_CLIMBS
                deepest, _ = self._holes(X, sample, climbs)
                probes = np.vstack([probes, deepest])
            if has_levels(region) and order in _ORDERS_AFTER_EXCHANGES:
                X = self._exchange(X, self._embedded(probes), pool, stage, rng, order)
            cost = self._log_norm(self._embedded(probes), order)
            U = minimize_design(cost, box._to_unit(X), region, _STEPS, stage, _TOLERANCE)
            X = region._from_unit(U)
        if region.is_discrete:
            X = snap_distinct(X, self.fixed, pool, region, rng)
            X = self._exchange(X, self._embedded(probes), pool, stage, rng, _EXCHANGE_ORDER)
        # The depth only decides between attempts.
        has_rivals = stage.seconds is not None or stage.plan.lanes > 1
        _, depths = self._holes(X, probes, _ALL_CLIMBS if has_rivals else 0)
        return LaneState((float(depths.max()),), X)
