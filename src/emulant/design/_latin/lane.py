"""One lane of the annealing of a Latin hypercube: its chain, its cooling and its best design."""

import math
from typing import TYPE_CHECKING

import numpy as np

from emulant._core.spacefilling.hypercube import Chain, PairChain
from emulant.design._engine.options import draw_seed
from emulant.design._engine.search import LaneState
from emulant.design._latin.constructions import ascent_work
from emulant.design._latin.levels import ranks_of

if TYPE_CHECKING:
    from emulant.design._latin.annealing import HypercubeAnnealing

# Aiming less than a level above the separation makes the energy count the closest pairs, and
# weigh closer ones heavily. Powers of 2 keep the arithmetic exact.
_WARM_HEADROOM = 2.0**-2
_COLD_HEADROOM = 2.0**-6
# Parting first takes this share of the uphill moves, if it has so many moves for each coordinate.
_WARM_SHARE = 0.05
_WARM_MOVES = 100


class AnnealingLane:
    """One lane of `HypercubeAnnealing` during a stage.

    `best` and `cost` are those of the whole lane. `ranks`, `temperature` and the separation that
    has been `reached` are those of the current cycle.
    """

    def __init__(
        self, search: "HypercubeAnnealing", rng: np.random.Generator, saved: LaneState | None
    ) -> None:
        if saved is None:
            memory = {"progress": np.zeros(3)}
            saved = LaneState(search.cost(math.inf, 0), search.start(rng), memory)
        self.search = search
        self.rng = rng
        self.chain: Chain | None = None
        self.cost = saved.cost
        self.best = saved.best
        self.ranks = saved.memory.get("ranks", self.best)
        self.cycle, self.reached, self.temperature = saved.memory["progress"]

    def _keep_best_of(self, chain: Chain) -> None:
        cost = self.search.cost_of(chain)
        if cost < self.cost:
            self.cost = cost
            self.best = ranks_of(chain.best_design()[-self.search.n :])

    def _close_chain(self) -> None:
        """Take what the running chain has found, and where it has got to."""
        chain = self.chain
        if chain is None:
            return
        self.chain = None
        chain.settle()
        self.ranks = ranks_of(chain.design()[-self.search.n :])
        self.temperature = chain.temperature
        self._keep_best_of(chain)
        if self.search.by_distance:
            self.reached = max(self.reached, -chain.cost)

    def restart(self, cycle: float) -> None:
        """Begin another cycle."""
        self._close_chain()
        self.cycle = cycle
        self.reached = 0.0
        self.temperature = 0.0
        self.ranks = self.search.start(self.rng)

    def construct(self, work: float) -> None:
        """Look for a better construction to cool from."""
        # Rounding at random spends the right work on average. A cycle makes at least one ascent.
        affordable = work / ascent_work(self.search.n, self.search.d)
        ascents = int(affordable + self.rng.random()) or int(self.reached == 0)
        if ascents == 0:
            return
        found = self.search.construction(ascents, self.rng)
        if found.separation > self.reached:
            self.reached = found.separation
            self.ranks = found.ranks
        cost = self.search.cost(-found.separation, found.closest_pairs)
        if cost < self.cost:
            self.cost = cost
            self.best = found.ranks

    def cool(self, phase: float, heat: float, work: float) -> None:
        """Anneal for a step, at this share of the way through the cooling."""
        search = self.search
        if self.chain is None:
            self.chain = search.chain(self.ranks, self.reached)
            self.chain.temperature = self.temperature
        # A short search must swap levels that are far apart, and cannot afford to go uphill.
        length = search.moves_per_coordinate()
        first_reach = min(max(3 / length**0.7, 0.04), 0.5)
        first_share = 0.15 * heat**2 * min(length / 300, 1.0)
        # These fall geometrically: how many ranks apart swapped levels may be, the share of uphill
        # moves that are taken, and how far above its separation a maximin chain aims.
        reach = max(2.0, search.n * first_reach ** (1 + 0.3 * phase))
        share = first_share * 0.05**phase
        margin = 0.25 * heat * 0.12**phase
        self.chain.advance(search.moves_in(work), share, reach, margin, draw_seed(self.rng))

    def part_closest_pairs(self, work: float) -> None:
        """Look near the best design for one that is as separated, by fewer pairs."""
        self._close_chain()
        search = self.search
        moves = search.moves_in(work)
        if moves >= _WARM_MOVES * search.n * search.d:
            self._part(moves, _WARM_HEADROOM, _WARM_SHARE, reach=0.5 * search.n)
        self._part(moves, _COLD_HEADROOM, 0.0, reach=0.1 * search.n)

    def _part(self, moves: int, headroom: float, share: float, reach: float) -> None:
        chain = self.search.chain(self.best, 0.0)
        assert isinstance(chain, PairChain)
        chain.headroom = headroom
        chain.advance(moves, share, max(reach, 2.0), 0.0, draw_seed(self.rng))
        chain.settle()
        self._keep_best_of(chain)

    def state(self) -> LaneState:
        """Return what the next stage needs."""
        self._close_chain()
        progress = np.array([self.cycle, self.reached, self.temperature])
        return LaneState(self.cost, self.best, {"ranks": self.ranks, "progress": progress})
