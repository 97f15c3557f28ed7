"""Annealing of a Latin hypercube under a geometric criterion."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import Chain, CorrelationChain, PairChain
from emulant._typing import Array
from emulant.design._engine.search import LaneState, Plan, Search, Stage
from emulant.design._latin.constructions import (
    ascent_work,
    best_construction,
    has_construction,
    sobol_ranks,
)
from emulant.design._latin.levels import Levels, ranks_of

# Work is counted in pairs visited. This is about a second of it, the most in one step,
# and about that in one stage.
_SECOND, _STEP, _STAGE = 6e8, 3e7, 1.2e9
# Past this many moves for each coordinate, starting again is better than cooling more slowly.
_LONGEST = 20_000
# The part of a structured cycle that goes to constructions.
_CONSTRUCTING = 0.6
# A lane ends with this share of its work again, but at most a step, to part its closest pairs.
_PARTING = 0.05
# Aiming less than a level above the separation makes the energy count the closest pairs, and
# weigh closer ones heavily. Powers of 2 keep the arithmetic exact.
_WARM_HEADROOM = 2.0**-2
_COLD_HEADROOM = 2.0**-6
# Parting first takes this share of the uphill moves, if it has so many moves for each coordinate.
_WARM_SHARE = 0.05
_WARM_MOVES = 100


class HypercubeAnnealing(Search):
    """Each lane runs some cycles: a start, random or constructed, and then one slow cooling.

    A `pairing` of None is the correlation between inputs. With `breaks_ties`, the better of two
    equally separated designs has fewer closest pairs (Morris et al. 1993, Section 2).
    """

    checkpoint_name = "Swaps"

    def __init__(
        self,
        levels: Levels,
        pairing: Pairing | None,
        effort: float,
        seconds: float | None,
        breaks_ties: bool = True,
    ) -> None:
        self.levels, self.pairing = levels, pairing
        self.n, self.d = n, d = levels.values.shape
        total = n + len(levels.fixed)
        self.by_distance = pairing in (Pairing.EUCLIDEAN, Pairing.CITYBLOCK)
        self.breaks_ties = breaks_ties and self.by_distance
        # Once the matrix of pairs leaves the cache, computing two rows beats storing them.
        self.matrix_free = total > min(max(400, 50 * d), 4096)
        per_run = 0.15 * d + 1 if self.matrix_free else 1 + 2 * (total > 400)
        self.move = (
            30.0 + 2 * d if pairing is None else 40.0 + total * (per_run + (not self.by_distance))
        )
        self.lanes = 2 * min(math.ceil(effort**0.5 / 4), 128)
        usual = min(10_000 * n * d * self.move, 0.3 * _SECOND * min(max(n / 100, 1.0), 25) ** 0.7)
        self.work = effort * usual * 2 / self.lanes if seconds is None else seconds * _SECOND
        self.constructs = self.by_distance and has_construction(n, d)
        least = 5 * d if self.constructs and n == total else 10
        self.anneals = self.work > least * n * self.move or total < 200
        if not self.anneals and seconds is None:
            self.work = effort * 200 * ascent_work(n, d) / self.lanes
        elif self.anneals and d > 2:
            self.constructs &= self.work > 5 * ascent_work(n, d)
        self.constructs &= n == total
        longest = min(20 * n * n, _LONGEST) * n * d * self.move
        self.cycles = math.ceil(self.work / longest)

    def _identity(self) -> Any:
        return {name: value for name, value in vars(self).items() if name != "breaks_ties"}

    def cost(self, value: float, closest_pairs: float) -> tuple[float, ...]:
        """Return a design's cost, rounded so that separations that are equal compare so."""
        return (float(f"{value:.8e}"), closest_pairs) if self.breaks_ties else (value,)

    def cost_of(self, chain: Chain) -> tuple[float, ...]:
        """Return the cost of a chain's best design."""
        return self.cost(chain.cost, chain.closest_pairs if isinstance(chain, PairChain) else 0)

    def restore(self, state: LaneState) -> LaneState:
        """Add the number of closest pairs to a state that the first release saved without it."""
        if not self.breaks_ties or len(state.cost) == 2:
            return state
        if self.anneals:
            return replace(state, cost=self.cost_of(self.chain(state.best, 0.0)))
        # There are too many pairs to count.
        return replace(state, cost=self.cost(state.cost[0], math.inf))

    def plan(self) -> Plan:
        """Cool in at least thirty steps, and let a stage be a few seconds."""
        if not (self.anneals or self.constructs):
            return Plan(1, 0, 1, elastic=False)
        steps = max(30 * self.cycles, math.ceil(self.work / _STEP))
        if not self.anneals:
            steps = math.ceil(self.work / max(_STEP, ascent_work(self.n, self.d)))
        stages = min(math.ceil(self.work / _STAGE), steps, 10_000)
        return Plan(self.lanes, steps, stages, threaded=True)

    def moves_each(self) -> float:
        """Return the moves in a cycle, for each coordinate."""
        return self.work / (self.cycles * self.move * self.n * self.d)

    def chain(self, ranks: Array, reached: float) -> Chain:
        """Return a chain at these ranks. `reached` is a separation that can be attained."""
        X, first = self.levels.coordinates(ranks), len(self.levels.fixed)
        if self.pairing is None:
            X -= X.mean(axis=0)
            return CorrelationChain(X / np.maximum(np.linalg.norm(X, axis=0), 1e-300), first)
        if self.pairing == Pairing.UNIFORM:
            X = (X / self.levels.width).clip(0, 1) - 0.5
        elif self.pairing == Pairing.MAXPRO:
            # Ties, as on a coarse grid, would make the criterion infinite whatever the order.
            has_ties = not np.diff(np.sort(X, axis=0), axis=0).all()
            X, reached = ranks_of(X) if has_ties else X, 0.22 * len(X)
        return PairChain(X, first, self.pairing, reached, self.matrix_free, self.breaks_ties)

    def start(self, rng: np.random.Generator) -> Array:
        """Return random ranks, or even ones where annealing cannot do much."""
        if self.pairing is None or self.moves_each() > 30 or self.n < 200 or self.d > 1000:
            return self.levels.shuffled(rng)
        if self.by_distance and has_construction(self.n, self.d):
            squared = self.pairing == Pairing.EUCLIDEAN
            return best_construction(self.n, self.d, squared, 1, rng, False).ranks
        return sobol_ranks(self.n, self.d, rng)

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Take this stage's steps, starting a new cycle when one is due."""
        lane = AnnealingLane(self, rng, state)
        work = self.work / max(stage.plan.steps, 1)
        if stage.seconds is not None:
            work = min(work, _STEP / 4)
        for done in stage.steps():
            cycle, phase = divmod(done * self.cycles, 1)
            if cycle > lane.cycle:
                lane.restart(cycle)
            is_turn = (stage.lane + cycle) % 2 == 0 or self.d == 2 or not self.anneals
            if not (self.constructs and is_turn):
                lane.cool(phase, 1.0, work)
            elif phase < _CONSTRUCTING or not self.anneals:
                lane.construct(work)
            else:
                lane.cool((phase - _CONSTRUCTING) / (1 - _CONSTRUCTING), 0.3, work)
        if self.breaks_ties and self.anneals and stage.number == stage.plan.stages - 1:
            lane.part_closest_pairs(min(_PARTING * self.work, _STEP))
        return lane.state()

    def finish(self, best: Array) -> Array:
        """Return the runs in the region's units."""
        return self.levels.design(best)


class AnnealingLane:
    """One lane of `HypercubeAnnealing` during a stage."""

    def __init__(
        self, search: HypercubeAnnealing, rng: np.random.Generator, saved: LaneState | None
    ) -> None:
        self.search, self.rng = search, rng
        self.chain: Chain | None = None
        state = saved or LaneState(
            search.cost(math.inf, 0), search.start(rng), {"progress": np.zeros(3)}
        )
        self.cost, self.best = state.cost, state.best
        self.ranks = state.memory.get("ranks", self.best)
        self.cycle, self.reached, self.temperature = state.memory["progress"]

    def _keep_best_of(self, chain: Chain) -> None:
        cost = self.search.cost_of(chain)
        if cost < self.cost:
            self.cost = cost
            self.best = ranks_of(chain.best_design()[-self.search.n :])

    def _harvest(self) -> None:
        if self.chain is None:
            return
        self.chain.settle()
        self.ranks = ranks_of(self.chain.design()[-self.search.n :])
        self.temperature = self.chain.temperature
        self._keep_best_of(self.chain)
        if self.search.by_distance:
            self.reached = max(self.reached, -self.chain.cost)

    def restart(self, cycle: float) -> None:
        """Begin another cycle."""
        self._harvest()
        self.cycle, self.reached, self.temperature, self.chain = cycle, 0.0, 0.0, None
        self.ranks = self.search.start(self.rng)

    def construct(self, work: float) -> None:
        """Look for a better construction to cool from."""
        n, d, squared = self.search.n, self.search.d, self.search.pairing == Pairing.EUCLIDEAN
        ascents = int(work / ascent_work(n, d) + self.rng.random()) or int(self.reached == 0)
        if ascents == 0:
            return
        found = best_construction(n, d, squared, ascents, self.rng, self.search.breaks_ties)
        if found.separation > self.reached:
            self.reached, self.ranks = found.separation, found.ranks
        cost = self.search.cost(-found.separation, found.closest_pairs)
        if cost < self.cost:
            self.cost, self.best = cost, found.ranks

    def cool(self, phase: float, heat: float, work: float) -> None:
        """Anneal for a step, at this share of the way through the cooling."""
        search, moves = self.search, self.search.moves_each()
        if self.chain is None:
            self.chain = search.chain(self.ranks, self.reached)
            self.chain.temperature = self.temperature
        # A short search must take long steps, and cannot afford to go uphill.
        reach = max(2.0, search.n * min(max(3 / moves**0.7, 0.04), 0.5) ** (1 + 0.3 * phase))
        share = 0.15 * heat**2 * min(moves / 300, 1.0) * 0.05**phase
        margin, seed = 0.25 * heat * 0.12**phase, int(self.rng.integers(2**63))
        self.chain.advance(max(round(work / search.move), 1), share, reach, margin, seed)

    def part_closest_pairs(self, work: float) -> None:
        """Look near the best design for one that is as separated, by fewer pairs."""
        self._harvest()
        self.chain = None
        search = self.search
        moves = max(round(work / search.move), 1)
        if moves >= _WARM_MOVES * search.n * search.d:
            self._part(moves, _WARM_HEADROOM, _WARM_SHARE, reach=0.5 * search.n)
        self._part(moves, _COLD_HEADROOM, 0.0, reach=0.1 * search.n)

    def _part(self, moves: int, headroom: float, share: float, reach: float) -> None:
        chain = self.search.chain(self.best, 0.0)
        assert isinstance(chain, PairChain)
        chain.headroom = headroom
        chain.advance(moves, share, max(reach, 2.0), 0.0, int(self.rng.integers(2**63)))
        chain.settle()
        self._keep_best_of(chain)

    def state(self) -> LaneState:
        """Return what the next stage needs."""
        self._harvest()
        progress = np.array([self.cycle, self.reached, self.temperature])
        return LaneState(self.cost, self.best, {"ranks": self.ranks, "progress": progress})
