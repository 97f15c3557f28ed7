"""Annealing of a Latin hypercube under a geometric criterion (Morris et al. 1993, Section 4).

A move swaps two levels of one input. Work is counted in pairs of runs visited.
"""

import math
from typing import Any

import numpy as np

from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.hypercube import Chain, CorrelationChain, PairChain
from emulant._typing import Array
from emulant.design._engine.search import LaneState, Plan, Search, Stage
from emulant.design._latin.constructions import (
    Construction,
    ascent_work,
    best_construction,
    has_construction,
    sobol_ranks,
)
from emulant.design._latin.lane import AnnealingLane
from emulant.design._latin.levels import Levels, ranks_of

# About a second's work.
_SECOND = 6e8
# The most work in one step, so that the clock is looked at often.
_STEP = 3e7
# The work in one stage, which is what a crash can lose.
_STAGE = 1.2e9
_MOST_STAGES = 10_000
# The temperature is set once a step, so a cooling needs this many to be smooth.
_STEPS_PER_CYCLE = 30
# Past this many moves for each coordinate, starting again is better than cooling more slowly.
_LONGEST_CYCLE = 20_000
# The part of a cycle that goes to constructions, if it has any.
_CONSTRUCTING = 0.6
# Cooling from a construction starts at this share of the usual heat, so as not to melt it.
_HEAT_AFTER_CONSTRUCTING = 0.3
# MaxPro's unit of length, as a share of the range. At about the geometric mean of the distance
# between two uniform values, exp(-3/2), its products over many inputs stay near 1.
MAXPRO_UNIT = 0.22

# A lane ends with this share of its work again, but at most a step, to part its closest pairs.
_PARTING = 0.05


def _is_matrix_free(n_total: int, d: int) -> bool:
    """Once the matrix of pairs leaves the cache, computing two rows beats storing them."""
    return n_total > min(max(400, 50 * d), 4096)


def _move_work(n_total: int, d: int, pairing: Pairing | None) -> float:
    """Return the work of one move: an overhead, and a pass over the runs."""
    if pairing is None:
        return 30.0 + 2 * d
    if _is_matrix_free(n_total, d):
        per_run = 0.15 * d + 1
    elif n_total > 400:
        per_run = 3  # the matrix is read from a slower cache
    else:
        per_run = 1
    needs_division = pairing in (Pairing.UNIFORM, Pairing.MAXPRO)
    return 40.0 + n_total * (per_run + needs_division)


def _usual_work(n: int, d: int, move_work: float) -> float:
    """Return a lane's work at effort 1: 10,000 moves a coordinate, in at most 0.3 to 3 seconds."""
    return min(10_000 * n * d * move_work, 0.3 * _SECOND * min(max(n / 100, 1.0), 25) ** 0.7)


class HypercubeAnnealing(Search):
    """A search whose lanes run cycles: a start, random or constructed, and then one slow cooling.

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
        n, d = levels.values.shape
        n_total = n + len(levels.fixed)
        self.n = n
        self.d = d
        self.levels = levels
        self.pairing = pairing
        self.by_distance = pairing in (Pairing.EUCLIDEAN, Pairing.CITYBLOCK)
        self.breaks_ties = breaks_ties and self.by_distance
        self.matrix_free = _is_matrix_free(n_total, d)
        self.move_work = _move_work(n_total, d, pairing)

        # More effort goes mostly to longer lanes. They come in twos, of which one constructs.
        self.lanes = 2 * min(math.ceil(effort**0.5 / 4), 128)
        if seconds is None:
            self.lane_work = effort * _usual_work(n, d, self.move_work) * 2 / self.lanes
        else:
            self.lane_work = seconds * _SECOND

        # Annealing needs a few moves for each run, and more to improve on a construction.
        can_construct = self.by_distance and has_construction(n, d) and n == n_total
        least_moves = 5 * d if can_construct else 10
        self.anneals = self.lane_work > least_moves * n * self.move_work or n_total < 200
        self.constructs = can_construct
        if not self.anneals and seconds is None:
            self.lane_work = effort * 200 * ascent_work(n, d) / self.lanes  # 200 ascents in all
        elif self.anneals and d > 2:
            # Beyond two inputs, a handful of ascents does worse than annealing alone.
            self.constructs &= self.lane_work > 5 * ascent_work(n, d)

        # A small design has few orders, and settles sooner.
        longest = min(20 * n * n, _LONGEST_CYCLE) * n * d * self.move_work
        self.cycles = math.ceil(self.lane_work / longest)

    def _identity(self) -> dict[str, Any]:
        return {
            "levels": self.levels,
            "pairing": self.pairing,
            "n": self.n,
            "d": self.d,
            "by_distance": self.by_distance,
            "matrix_free": self.matrix_free,
            "move": self.move_work,
            "lanes": self.lanes,
            "work": self.lane_work,
            "constructs": self.constructs,
            "anneals": self.anneals,
            "cycles": self.cycles,
        }

    def plan(self) -> Plan:
        """Return steps that cool smoothly, in stages of a few seconds."""
        if self.anneals:
            steps = max(_STEPS_PER_CYCLE * self.cycles, math.ceil(self.lane_work / _STEP))
        elif self.constructs:
            steps = math.ceil(self.lane_work / max(_STEP, ascent_work(self.n, self.d)))
        else:
            return Plan(lanes=1, steps=0, stages=1, elastic=False)  # the start is the design
        stages = min(math.ceil(self.lane_work / _STAGE), steps, _MOST_STAGES)
        return Plan(self.lanes, steps, stages, threaded=True)

    def moves_per_coordinate(self) -> float:
        """Return the moves in a cycle, for each coordinate."""
        return self.lane_work / (self.cycles * self.move_work * self.n * self.d)

    def moves_in(self, work: float) -> int:
        """Return the moves that some work pays for."""
        return max(round(work / self.move_work), 1)

    def cost(self, value: float, closest_pairs: float) -> tuple[float, ...]:
        """Return a design's cost, rounded so that separations that are equal compare so."""
        return (float(f"{value:.8e}"), closest_pairs) if self.breaks_ties else (value,)

    def cost_of(self, chain: Chain) -> tuple[float, ...]:
        """Return the cost of a chain's best design."""
        return self.cost(chain.cost, chain.closest_pairs if isinstance(chain, PairChain) else 0)

    def chain(self, ranks: Array, reached: float) -> Chain:
        """Return a Markov chain at these ranks. `reached` is a separation that can be attained."""
        X = self.levels.coordinates(ranks)
        n_fixed = len(self.levels.fixed)
        if self.pairing is None:
            X -= X.mean(axis=0)
            return CorrelationChain(X / np.maximum(np.linalg.norm(X, axis=0), 1e-300), n_fixed)
        unit = reached
        if self.pairing == Pairing.UNIFORM:
            X = (X / self.levels.width).clip(0, 1) - 0.5
        elif self.pairing == Pairing.MAXPRO:
            unit = MAXPRO_UNIT * len(X)
            # Ties, as on a coarse grid, would make the criterion infinite whatever the order.
            if not np.diff(np.sort(X, axis=0), axis=0).all():
                X = ranks_of(X)
        return PairChain(X, n_fixed, self.pairing, unit, self.matrix_free, self.breaks_ties)

    def construction(self, ascents: int, rng: np.random.Generator) -> Construction:
        """Return the best construction that some ascents find."""
        squared = self.pairing == Pairing.EUCLIDEAN
        return best_construction(self.n, self.d, squared, ascents, rng, self.breaks_ties)

    def start(self, rng: np.random.Generator) -> Array:
        """Return random ranks, or even ones where annealing cannot do much."""
        can_anneal_well = self.moves_per_coordinate() > 30 or self.n < 200
        is_too_wide_for_sobol = self.d > 1000
        if self.pairing is None or can_anneal_well or is_too_wide_for_sobol:
            return self.levels.shuffled(rng)
        if self.by_distance and has_construction(self.n, self.d):
            return self.construction(1, rng).ranks
        return sobol_ranks(self.n, self.d, rng)

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Take this stage's steps, starting a new cycle when one is due."""
        lane = AnnealingLane(self, rng, state)
        work = self.lane_work / max(stage.plan.steps, 1)
        if stage.seconds is not None:
            work = min(work, _STEP / 4)  # short steps end closer to the time limit
        for done in stage.steps():
            cycle, phase = divmod(done * self.cycles, 1)
            if cycle > lane.cycle:
                lane.restart(cycle)
            # Cycles take turns to construct. In two inputs, constructions are nearly always best.
            is_turn = (stage.lane + cycle) % 2 == 0 or self.d == 2 or not self.anneals
            if not (self.constructs and is_turn):
                lane.cool(phase, 1.0, work)
            elif phase < _CONSTRUCTING or not self.anneals:
                lane.construct(work)
            else:
                cooled = (phase - _CONSTRUCTING) / (1 - _CONSTRUCTING)
                lane.cool(cooled, _HEAT_AFTER_CONSTRUCTING, work)
        if self.breaks_ties and self.anneals and stage.is_last:
            lane.part_closest_pairs(min(_PARTING * self.lane_work, _STEP))
        return lane.state()

    def finish(self, best: Array) -> Array:
        """Return the runs in the region's units."""
        return self.levels.design(best)
