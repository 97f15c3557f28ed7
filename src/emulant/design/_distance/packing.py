"""The search for a maximin design: annealing, then hops between packings of spheres."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._core.numerics.lbfgs import Descent
from emulant._core.optimal.exchange import Exchange
from emulant._core.optimal.incremental_criterion import Repulsion
from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.packing import Packing
from emulant._typing import Array
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._shared.candidates import make_pool
from emulant.design._shared.cooling import cooling
from emulant.design._shared.descent import minimize_design
from emulant.design._shared.separation import maximin_cost, separation
from emulant.design._shared.spreading import random_start, snap_distinct
from emulant.regions import Box, Region

# The mean overlap, as a share of the diameter, while hopping and then while polishing.
_ROUGH, _FINE = 4e-3, (4e-4, 2e-5, 1e-6, 1e-8)


def checkerboard(n: int, d: int, rng: np.random.Generator) -> Array:
    """Return n points of a grid whose indices have an even sum, or all have the same parity.

    These are the densest packings of the plane and of space, stretched to fill the cube. The
    grid is one of the few with the widest spacing.
    """
    side, options = (2 * n) ** (1 / d), []
    sizes = range(max(int(0.6 * side), 2), int(1.7 * side) + 3)
    for shape in itertools.combinations_with_replacement(sizes, d):
        steps = np.sort(1 / (np.array(shape) - 1))
        if (math.prod(shape) + 1) // 2 >= n:
            options.append((min(2 * steps[0], math.hypot(*steps[:2])), shape, False))
        if math.prod((s + 1) // 2 for s in shape) + math.prod(s // 2 for s in shape) >= n and d > 2:
            options.append((min(2 * steps[0], math.hypot(*steps)), shape, True))
    _, shape, centred = sorted(options, reverse=True)[min(rng.geometric(0.4), len(options)) - 1]
    index = np.indices(shape).reshape(d, -1).T
    kept = np.ptp(index % 2, axis=1) == 0 if centred else index.sum(axis=1) % 2 == 0
    return rng.permutation(index[kept])[:n] / (np.array(shape) - 1)


@dataclass(frozen=True)
class SpherePacking(Multistart):
    """Each attempt anneals phi_p or builds a lattice, and on a continuous region polishes that."""

    checkpoint_name = "Spheres"

    n: int
    fixed: Array
    region: Region
    metric: str
    effort: float

    def _identity(self) -> list[object]:
        return [self.n, self.fixed, self.region._spread(1 << 10), self.metric]

    def plan(self) -> Plan:
        """Make more attempts at small designs."""
        return self.plan_for(max(self.effort * min(600 / (self.n * self.region.d), 16), 2), True)

    def _anneal(self, stage: Stage, rng: np.random.Generator) -> Array:
        """Return a start in unit scale."""
        box, first, total = self.region.box, len(self.fixed), len(self.fixed) + self.n
        pool, unit = make_pool(self.region, total), Box([(0, 1)] * box.d)
        if isinstance(self.region, Box) and 2**box.d >= 4 * total and rng.random() < 0.5:
            pool = make_pool(self.region, total, levels=2)
        pool, fixed = pool.scaled(box), box._to_unit(self.fixed)
        U = np.vstack([fixed, random_start(pool, fixed, self.n, unit, rng)])
        pairing = Pairing.EUCLIDEAN if self.metric == "euclidean" else Pairing.CITYBLOCK
        follower = Repulsion(total, first, box.d, pairing, self._separation(U[first:])[0])
        design = Exchange([follower], np.zeros(1), np.ones(1), False)
        for slot, u in enumerate(U):
            design.place(slot, u)
        annealer = pool.annealer(design, first, total, int(rng.integers(2**63)))
        flops = 50.0 * total * (box.d + 8) + 2e4
        wanted = self.n * box.d * (200 if self.region.is_discrete else 30)
        for _ in cooling(
            annealer, math.ceil(min(wanted, 2e9 / flops) * min(self.effort, 1)), flops, stage
        ):
            pass
        return annealer.best_design()

    def _separation(self, U: Array) -> tuple[float, int]:
        """Return the least distance from a new run to another run, and how often it occurs."""
        return separation(U, self.region.box._to_unit(self.fixed), self.metric)

    def _relax(
        self, packing: Packing, U: Array, overlap: float, stage: Stage
    ) -> tuple[float, Array]:
        diameter = packing.diameter
        pressure, steps = overlap * diameter * U.size, 400 if overlap >= _ROUGH else 1500
        if isinstance(self.region, Box):
            descent = Descent(U, 0.05 * diameter, 3e-3 * overlap * diameter)
            at_once = max(200_000 // U.size // (1 + self.n // 300), 1)
            for _ in range(-(-steps // at_once)):
                if not packing.relax(descent, pressure, min(at_once, steps)) or stage.expired():
                    break
            return descent.value, descent.best
        U = minimize_design(lambda U: packing.value(U, pressure), U, self.region, 100, stage)
        return packing.value(U, pressure)[0], U

    def _kick(self, U: Array, diameter: float, rng: np.random.Generator) -> Array:
        """Move one sphere to a hole, or shake them all."""
        if rng.random() < 0.5:
            return (
                U + rng.normal(0, rng.uniform(0.1, 0.5) * diameter / U.shape[1] ** 0.5, U.shape)
            ).clip(0, 1)
        probes = (1.3 * rng.random((min(8 * self.n, 1000), U.shape[1])) - 0.15).clip(0, 1)
        U, others = U.copy(), np.vstack([self.region.box._to_unit(self.fixed), U])
        U[rng.integers(self.n)] = probes[KDTree(probes).farthest(others, 1)[0][0]]
        return U

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one start."""
        box, is_box = self.region.box, isinstance(self.region, Box)
        is_regular = is_box and 2 <= box.d <= 4 and self.n > 2**box.d and len(self.fixed) == 0
        if is_regular and (is_first or rng.random() < 0.3):
            U = checkerboard(self.n, box.d, rng)
        else:
            U = self._anneal(stage, rng)
        found = [U]
        if not self.region.is_discrete:
            start, fixed = self._separation(U)[0], box._to_unit(self.fixed)
            packing = Packing(fixed, self.n, self.metric == "cityblock", start)
            value, U = self._relax(packing, self._relax(packing, U, 0.03, stage)[1], _ROUGH, stage)
            patience = idle = int(min(self.effort, 1) * min(2 * self.n, 12_000 / U.size)) * is_box
            while idle > 0 and not stage.expired():
                trial, moved = self._relax(
                    packing, self._kick(U, packing.diameter, rng), _ROUGH, stage
                )
                idle = patience if trial < value - 1e-4 * packing.diameter else idle - 1
                value, U = (trial, moved) if trial < value else (value, U)
            for overlap in _FINE if U.size < 5000 else _FINE[:1]:
                found.append(U)
                U = self._relax(packing, U, overlap, stage)[1]
            found.append(U)
        costs = [maximin_cost(own, box._to_unit(self.fixed), self.metric) for own in found]
        X = box._from_unit(found[costs.index(min(costs))])
        if self.region.is_discrete:
            X = snap_distinct(X, self.fixed, make_pool(self.region, self.n), self.region, rng)
        return LaneState(min(costs), X)
