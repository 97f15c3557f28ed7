"""The search for a maximin design, which is a packing of equal spheres about the runs.

In a continuous region the spheres are pressed into each other and their overlaps are minimised.
The less they are pressed, the closer that comes to maximising the least distance.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._core.numerics.lbfgs import Descent
from emulant._core.optimal.exchange import Exchange
from emulant._core.optimal.incremental_criterion import Repulsion
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.criteria.geometric import as_norm
from emulant.design._engine.options import draw_seed
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.cooling import cooling
from emulant.design._shared.descent import minimize_design
from emulant.design._shared.existing import region_identity
from emulant.design._shared.separation import maximin_cost, separation
from emulant.design._shared.spreading import random_start, snap_distinct
from emulant.regions import Box, Region
from emulant.regions.mixed import has_levels

# The mean overlap, as a share of the diameter. Soft spheres slide past each other at the start,
_SOFT_OVERLAP = 0.03
# firmer ones rank the packings while hopping between them,
_HOPPING_OVERLAP = 4e-3
# and ever harder ones give the last digits. A design with many coordinates takes only the first.
_POLISHING_OVERLAPS = (4e-4, 2e-5, 1e-6, 1e-8)
_MOST_POLISHED_COORDINATES = 5000
# The most steps of a descent. Hard spheres are ill-conditioned, and steps along constraints slow.
_SOFT_STEPS = 400
_HARD_STEPS = 1500
_CONSTRAINED_STEPS = 100
# A hop that gains less than this share of the diameter has found the same packing again.
_NEW_PACKING = 1e-4
# The share of attempts that start from a checkerboard, where there is one.
_REGULAR_SHARE = 0.3
# The most flops to anneal a start with.
_ANNEALING_FLOPS = 2e9


def checkerboard(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return n points of a grid whose indices have an even sum, or all have the same parity.

    These are the densest packings of the plane and of space, stretched to fill the cube. The
    grid is one of the few with the widest spacing.
    """
    side = (2 * n) ** (1 / d)  # of a cubic grid, half of whose points are n
    sides = range(max(int(0.6 * side), 2), int(1.7 * side) + 3)
    grids = []  # each as its spacing, its shape, and whether it is body-centred
    for shape in itertools.combinations_with_replacement(sides, d):
        steps = np.sort(1 / (np.array(shape) - 1))
        n_even_sum = (math.prod(shape) + 1) // 2
        if n_even_sum >= n:
            grids.append((min(2 * steps[0], math.hypot(*steps[:2])), shape, False))
        n_same_parity = math.prod((s + 1) // 2 for s in shape) + math.prod(s // 2 for s in shape)
        if n_same_parity >= n and d > 2:
            grids.append((min(2 * steps[0], math.hypot(*steps)), shape, True))
    # The widest grid need not relax to the best packing, so the next few have a chance.
    place = min(rng.geometric(0.4), len(grids)) - 1
    _, shape, is_body_centred = sorted(grids, reverse=True)[place]
    index = np.indices(shape).reshape(d, -1).T
    kept = np.ptp(index % 2, axis=1) == 0 if is_body_centred else index.sum(axis=1) % 2 == 0
    return rng.permutation(index[kept])[:n] / (np.array(shape) - 1)


@dataclass(frozen=True)
class SpherePacking(Multistart):
    """Attempts that anneal phi_p or build a lattice, and in a continuous region improve on that.

    `U` is always the new runs, in the unit cube.
    """

    checkpoint_name = "Spheres"

    n: int
    fixed: Array
    region: Region
    metric: str
    effort: float

    def _identity(self) -> list[object]:
        return [self.n, self.fixed, region_identity(self.region), self.metric]

    @property
    def _unit_fixed(self) -> Array:
        return self.region.box._to_unit(self.fixed)

    def _embed(self, U: Array) -> Array:
        return self.region._embed(U, as_norm(self.metric))

    def _separation(self, U: Array) -> float:
        return separation(self._embed(U), self._embed(self._unit_fixed), self.metric)[0]

    def plan(self) -> Plan:
        """Return 2 to 16 attempts at effort 1: more at designs with few coordinates."""
        attempts = self.effort * min(600 / (self.n * self.region.d), 16)
        return self.plan_for(max(attempts, 2), threaded=True)

    def _anneal(self, stage: Stage, rng: np.random.Generator) -> Array:
        """Return a start, by annealing phi_p (Morris et al. 1993, (3.1)) over a pool of points."""
        box = self.region.box
        fixed = self._unit_fixed
        n_fixed = len(fixed)
        n_total = n_fixed + self.n
        # With far more corners than runs, the best design is often on them (Morris, Section 4).
        has_many_corners = isinstance(self.region, Box) and 2**box.d >= 4 * n_total
        if has_many_corners and rng.random() < 0.5:
            pool = make_pool(self.region, n_total, levels=2)
        else:
            pool = make_pool(self.region, n_total)
        U = box._to_unit(random_start(pool, self.fixed, self.n, self.region, rng))

        pairing = Pairing.EUCLIDEAN if self.metric == "euclidean" else Pairing.CITYBLOCK
        categorical = np.flatnonzero(self.region._is_categorical).tolist()
        phi_p = Repulsion(n_total, n_fixed, box.d, pairing, self._separation(U), categorical)
        design = Exchange([phi_p], np.zeros(1), np.ones(1), False)
        for slot, u in enumerate(np.vstack([fixed, U])):
            design.place(slot, u)

        annealer = pool.scaled(box).annealer(design, n_fixed, n_total, draw_seed(rng))
        move_flops = 50.0 * n_total * (box.d + 8) + 2e4
        # Only the annealing changes levels. Without any, it is just the start of the search.
        is_decisive = self.region.is_discrete or has_levels(self.region)
        wanted = self.n * box.d * (200 if is_decisive else 30)
        moves = math.ceil(min(wanted, _ANNEALING_FLOPS / move_flops) * min(self.effort, 1))
        for _ in cooling(annealer, moves, move_flops, stage):
            pass
        return annealer.best_design()

    def _relax(
        self, packing: Packing, U: Array, overlap: float, stage: Stage
    ) -> tuple[float, Array]:
        """Let the spheres settle at this overlap. Return the packing's value, and the runs."""
        diameter = packing.diameter
        pressure = overlap * diameter * U.size
        if not isinstance(self.region, Box):

            def cost(U: Array) -> tuple[float, Array]:
                value, gradient = packing.value(self._embed(U), pressure)
                return value, gradient[:, : self.region.d]

            U = minimize_design(cost, U, self.region, _CONSTRAINED_STEPS, stage)
            return cost(U)[0], U
        steps = _SOFT_STEPS if overlap >= _HOPPING_OVERLAP else _HARD_STEPS
        first_step = 0.05 * diameter
        tolerance = 3e-3 * overlap * diameter
        descent = Descent(U, first_step, tolerance)
        # The core takes as many steps at once as still let the clock be looked at often.
        batch = max(200_000 // U.size // (1 + self.n // 300), 1)
        for _ in range(math.ceil(steps / batch)):
            if not packing.relax(descent, pressure, min(batch, steps)) or stage.expired():
                break
        return descent.value, descent.best

    def _perturb(self, U: Array, diameter: float, rng: np.random.Generator) -> Array:
        """Shake all the spheres, or as often move one to the largest hole."""
        d = U.shape[1]
        if rng.random() < 0.5:
            std = rng.uniform(0.1, 0.5) * diameter / d**0.5
            return (U + rng.normal(0, std, U.shape)).clip(0, 1)
        # Clipping a larger cube puts probes on the faces, where the holes often are.
        probes = (1.3 * rng.random((min(8 * self.n, 1000), d)) - 0.15).clip(0, 1)
        farthest, _ = KDTree(probes).farthest(np.vstack([self._unit_fixed, U]), 1)
        moved = U.copy()
        moved[rng.integers(self.n)] = probes[farthest[0]]
        return moved

    def _hop(self, packing: Packing, U: Array, stage: Stage, rng: np.random.Generator) -> Array:
        """Perturb and relax, keeping what is better, until that has failed many times in a row."""
        value, U = self._relax(packing, U, _HOPPING_OVERLAP, stage)
        if not isinstance(self.region, Box):
            return U
        # Two tries for each run, or fewer if a relaxation is costly.
        patience = int(min(self.effort, 1) * min(2 * self.n, 12_000 / U.size))
        failures = 0
        while failures < patience and not stage.expired():
            perturbed = self._perturb(U, packing.diameter, rng)
            trial_value, trial = self._relax(packing, perturbed, _HOPPING_OVERLAP, stage)
            is_new = trial_value < value - _NEW_PACKING * packing.diameter
            failures = 0 if is_new else failures + 1
            if trial_value < value:
                value = trial_value
                U = trial
        return U

    def _improvements(self, U: Array, stage: Stage, rng: np.random.Generator) -> Iterator[Array]:
        """Yield the design after hopping, and after each polish."""
        fixed = self._embed(self._unit_fixed)
        packing = Packing(fixed, self.n, self.metric == "cityblock", self._separation(U))
        _, U = self._relax(packing, U, _SOFT_OVERLAP, stage)
        U = self._hop(packing, U, stage, rng)
        yield U
        is_large = U.size >= _MOST_POLISHED_COORDINATES
        for overlap in _POLISHING_OVERLAPS[:1] if is_large else _POLISHING_OVERLAPS:
            _, U = self._relax(packing, U, overlap, stage)
            yield U

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one start."""
        region = self.region
        is_empty_box = isinstance(region, Box) and len(self.fixed) == 0
        has_checkerboard = is_empty_box and 2 <= region.d <= 4 and self.n > 2**region.d
        if has_checkerboard and (is_first or rng.random() < _REGULAR_SHARE):
            start = checkerboard(self.n, region.d, rng)
        else:
            start = self._anneal(stage, rng)
        designs = [start]
        if not region.is_discrete:
            designs += self._improvements(start, stage, rng)
        fixed = self._embed(self._unit_fixed)
        costs = [maximin_cost(self._embed(U), fixed, self.metric) for U in designs]
        X = region._from_unit(designs[costs.index(min(costs))])
        if region.is_discrete:
            X = snap_distinct(X, self.fixed, make_pool(region, self.n), region, rng)
        return LaneState(min(costs), X)
