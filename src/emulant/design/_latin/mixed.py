"""Latin hypercubes on a `Mixed` region: balanced over levels first, and then by the criterion."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulant._core.runtime.layout import Pairing
from emulant._core.spacefilling.balanced import BalancedChain
from emulant._core.spacefilling.swap_costs import ExchangeCost
from emulant._typing import Array, Indices
from emulant.criteria.base import Criterion
from emulant.design._engine.options import draw_seed
from emulant.design._engine.search import LaneState, Multistart, Plan, Stage
from emulant.design._latin.balance import PAIRS, STRATA, coarse_inputs, make_tables
from emulant.design._latin.conditioned import ConditionedHypercube
from emulant.design._latin.constructions import sobol_ranks
from emulant.design._latin.distinct import make_distinct
from emulant.design._latin.levels import ranks_of
from emulant.design._latin.mixed_costs import geometric_cost
from emulant.design._latin.mixed_levels import distinct_order, mixed_levels
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._shared.existing import region_identity, repeats
from emulant.regions import Mixed

# A larger design is not annealed. It orders a Sobol design, and takes only gains in balance.
_MOST_ANNEALED_RUNS = 1500
# Each cooling has this many steps, and its temperature is set once a step.
_STEPS = 40
# At effort 1, each rank of tables is cooled for so many moves a coordinate, up to a limit in all.
_BALANCING_MOVES = 3000
_MOST_BALANCING_MOVES = 4e6
# A swap that adds one pair of runs to a cell is taken one time in 7 at first, and never later.
_FIRST_HEAT = 0.5
_LAST_HEAT = 0.1
# At effort 1 a named criterion is tried on so many swaps a coordinate, or so many pairs of runs.
_GEOMETRIC_TRIALS = 1000
_MOST_PAIRS = 2e7
# The same for a kriging criterion, in flops. A trial is like scoring 20 candidates.
_KRIGING_TRIALS = 150
_MOST_FLOPS = 2e10
_CANDIDATES_PER_TRIAL = 20
# Most swaps would spoil the balance and are never tried on the criterion, so many more are drawn.
_MOVES_PER_TRIAL = 12
# The share of uphill trials that is taken falls geometrically between these.
_FIRST_SHARE = 0.2
_LAST_SHARE = 0.002
# Strata that cannot all be met stay loose for this share of the criterion's cooling, which would
# otherwise have few moves left.
_LOOSE_SHARE = 0.7
_LOOSE_HEAT = 0.25
# Under constraints, all swaps of an input among this many runs are checked at once.
_CHECKED_RUNS = 64
# The effort for the start under constraints, unless it alone places inputs that sum to a total.
_START_EFFORT = 0.3


class _Swaps:
    """A design under swaps that keep it feasible and its runs distinct."""

    def __init__(self, region: Mixed, X: Array, n_fixed: int, rng: np.random.Generator) -> None:
        self.region = region
        self.rng = rng
        self.tables = make_tables(region, X)
        self.runs = np.arange(n_fixed, len(X))
        self.chain = BalancedChain(
            X,
            self.tables.cells,
            self.tables.owners,
            self.tables.ranks,
            ~region._is_categorical,
            region.is_discrete,
            draw_seed(rng),
        )

    def is_balanced(self, rank: int) -> bool:
        """Return whether the tables of a rank are as even as any could be."""
        return self.chain.imbalance[rank] <= self.tables.least[rank]

    def _allowed(self, runs: Indices, k: int) -> NDArray[np.uint8]:
        """Return whether each of some runs could take each one's value of input k."""
        X = self.chain.design()[runs]
        swapped = np.repeat(X, len(X), axis=0)
        swapped[:, k] = np.tile(X[:, k], len(X))
        return self.region._meets(swapped).reshape(len(X), -1).view(np.uint8)

    def advance(
        self, inputs: Indices, moves: float, trials: float, heats: tuple[float, float], share: float
    ) -> None:
        """Share out some moves, and some trials of the cost, among these inputs."""
        if (equalities := self.region._equalities) is not None:
            # A swap in one input would break any equality that it is in.
            inputs = inputs[~equalities.residuals.A.any(axis=0)[inputs]]
        if len(inputs) == 0:
            return
        is_constrained = self.region._is_constrained[inputs]
        groups = [inputs[~is_constrained], *inputs[is_constrained, None]]
        for number, group in enumerate(groups):
            runs = self.runs
            allowed = None
            if number > 0:
                runs = self.rng.permutation(runs)[:_CHECKED_RUNS]
                allowed = self._allowed(runs, group[0])
            part = len(group) / len(inputs)
            self.chain.advance(
                runs,
                group,
                math.ceil(part * moves),
                math.ceil(part * trials),
                heats,
                share,
                allowed,
            )


@dataclass(frozen=True)
class MixedHypercube(Multistart):
    """Attempts that cool the pairs of levels, the strata within levels, and then the criterion.

    The later coolings keep the balance of the pairs, and that of the strata once it is exact.
    """

    n: int
    fixed: Array
    region: Mixed
    kind: str  # the `levels` argument of `latin_hypercube`
    criterion: Criterion | str | None
    pairing: Pairing | None  # of a named criterion, as in `HypercubeAnnealing`
    effort: float

    def _identity(self) -> list[object]:
        judge = self._problem() or [self.criterion, self.pairing and int(self.pairing)]
        return [self.n, self.fixed, region_identity(self.region), self.kind, judge]

    def _problem(self) -> DesignProblem | None:
        if not isinstance(self.criterion, Criterion):
            return None
        return DesignProblem(self.n, self.fixed, self.region, self.criterion)

    @property
    def _is_large(self) -> bool:
        return self.n + len(self.fixed) > _MOST_ANNEALED_RUNS

    def plan(self) -> Plan:
        """Return two attempts. More effort is shared between their number and their length."""
        attempts = 1 if self.criterion is None or self._is_large else 2 * max(self.effort**0.5, 1)
        return self.plan_for(attempts, threaded=True)

    def _start(self, stage: Stage, rng: np.random.Generator) -> Array:
        """Return new runs that are feasible and distinct, with each input's levels balanced."""
        region = self.region
        values = mixed_levels(self.n, region, self.kind, self.fixed, rng)
        if region.has_constraints:
            return self._constrained_start(values, stage, rng)
        if self._is_large and self.criterion is not None:
            X = np.take_along_axis(values, sobol_ranks(self.n, region.d, rng).astype(np.intp), 0)
        else:
            X = rng.permuted(values, axis=0)
        if not region.is_discrete or not repeats(X, self.fixed).any():
            return X
        ordered = distinct_order(values, rng)
        return make_distinct(X if ordered is None else ordered, self.fixed, region, rng)

    def _constrained_start(self, values: Array, stage: Stage, rng: np.random.Generator) -> Array:
        """Return a conditioned hypercube, with exact levels for inputs that no constraint reads."""
        region = self.region
        effort = min(self.effort, 1.0 if region._pivots else _START_EFFORT)
        metric = None if self.criterion is None else "euclidean"
        search = ConditionedHypercube(self.n, self.fixed, region, None, effort, metric, False)
        X = search.attempt(stage, rng, is_first=True).best
        exact = np.take_along_axis(values, ranks_of(X).astype(np.intp), axis=0)
        exact = np.where(region._is_constrained, X, exact)
        return X if repeats(exact, self.fixed).any() else exact

    def _balance(self, swaps: _Swaps, rank: int, stage: Stage) -> None:
        """Cool the tables of one rank, and stop if they are as even as they can be."""
        inputs = np.arange(self.region.d)
        if rank == PAIRS:
            inputs = inputs[coarse_inputs(self.region, self.n + len(self.fixed))]
        moves = min(_BALANCING_MOVES * self.n * len(inputs), _MOST_BALANCING_MOVES)
        moves *= max(self.effort, 1) ** 0.5 / _STEPS
        for step in range(_STEPS):
            if swaps.is_balanced(rank) or stage.expired():
                return
            heat = _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (step / (_STEPS - 1))
            heats = (heat, math.inf) if rank == PAIRS else (0.0, heat)
            swaps.advance(inputs, moves, 1, (0.0, 0.0) if self._is_large else heats, 0.0)

    def _cool(self, swaps: _Swaps, trials: float, done: float) -> None:
        """Take one step of the criterion's cooling, at this share of the way through it."""
        is_loose = done < _LOOSE_SHARE and not swaps.is_balanced(STRATA)
        heat = _LOOSE_HEAT * (_LAST_HEAT / _LOOSE_HEAT) ** (done / _LOOSE_SHARE) if is_loose else 0
        share = _FIRST_SHARE * (_LAST_SHARE / _FIRST_SHARE) ** done
        trials *= self.effort ** (0.5 if self.effort > 1 else 1) / _STEPS
        swaps.advance(np.arange(self.region.d), _MOVES_PER_TRIAL * trials, trials, (0, heat), share)

    def _cool_geometry(self, swaps: _Swaps, stage: Stage) -> float:
        """Anneal a named criterion, and return its value."""
        X = swaps.chain.design()
        cost = geometric_cost(self.region, X, len(self.fixed), self.pairing)
        swaps.chain.follow(cost)
        trials = min(_GEOMETRIC_TRIALS * self.n * self.region.d, _MOST_PAIRS / len(X))
        for done in stage.pace(_STEPS):
            self._cool(swaps, trials, done)
        return cost.total

    def _cool_kriging(self, swaps: _Swaps, workspace: Workspace, stage: Stage) -> float:
        """Anneal a kriging criterion, and return its value."""
        trial_flops = _CANDIDATES_PER_TRIAL * workspace.candidate_flops()
        trials = min(_KRIGING_TRIALS * self.n * self.region.d, _MOST_FLOPS / trial_flops)
        design = None
        for done in stage.pace(_STEPS):
            if design is None or workspace.has_drifted(design):
                design = workspace.incremental(swaps.chain.design()[workspace.n_fixed :])
                swaps.chain.follow(ExchangeCost(design))
            self._cool(swaps, trials, done)
        return workspace.objective.exact(swaps.chain.design()).value

    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Improve one random start."""
        X = np.vstack([self.fixed, self._start(stage, rng)])
        swaps = _Swaps(self.region, X, len(self.fixed), rng)
        self._balance(swaps, PAIRS, stage)
        self._balance(swaps, STRATA, stage)
        value = 0.0
        if problem := self._problem():
            value = self._cool_kriging(swaps, Workspace(problem), stage)
        elif self.criterion is not None and not self._is_large:
            value = self._cool_geometry(swaps, stage)
        X = swaps.chain.design()
        # Under constraints, attempts differ in how evenly they use the levels.
        coarse = X.T[coarse_inputs(self.region, len(X))]
        crowding = sum(int(np.sum(np.unique(x, return_counts=True)[1] ** 2)) for x in coarse)
        pairs, strata = swaps.chain.imbalance
        cost = (crowding, pairs, not swaps.is_balanced(STRATA), value, strata)
        return LaneState(tuple(map(float, cost)), rng.permutation(X[len(self.fixed) :]))
