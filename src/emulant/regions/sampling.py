"""Spreading points evenly over a region that constraints cut.

`V` holds shares of the way along each input, as `CutRegion` describes.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from emulant import _memory
from emulant._typing import Array
from emulant.errors import InputError
from emulant.regions.constraints import EMPTY, Function, worst
from emulant.regions.enclosure import enclose
from emulant.regions.sliding import slide

if TYPE_CHECKING:
    from emulant.regions.cut import CutRegion

# Every region is sampled this finely, which also shows that it is not empty.
SAMPLE_SIZE = 1 << 14
_BATCH = 1 << 15
_COPIES = 4  # of a batch, with its constraints' values, that are held at once
# The Sobol points that are tried for each one wanted. A function of single points gets fewer.
_TRIES = 128
_TRIES_OF_SLOW = 16
_POINTS_PER_INPUT = 10

# A walker forgets its start in its first rounds, and then gives a point at each of its stops.
_FIRST_ROUNDS = 20
_FIRST_ROUNDS_FROM_FEW = 100
_ROUNDS_BETWEEN_STOPS = 5
_STOPS = 16
_JITTER = 1e-7  # parts the walkers that start at one point
# A random point is one of the sample after so many steps of a walk, among at least so many walkers.
_RANDOM_STEPS = 8
_LEAST_WALKERS = 64
# Redrawing and swapping levels mixes a walk quickly, so a round of it has only so many steps.
_STEPS_AMONG_LEVELS = 5

# A search for a first feasible point gives up after this many steps for each input.
_SEEKING_STEPS = 200
# It aims this far inside the constraints, to leave a walk some room.
_SEEKING_MARGIN = 1e-6


class Sampler:
    """Draws points of a region whose inputs are real."""

    def __init__(self, region: "CutRegion") -> None:
        self.region = region

    def _enclosing_shares(self) -> tuple[Array, Array, Array]:
        """Return the least and the greatest shares of any point, and 0 or 1 central points."""
        region = self.region
        if not region._linear and region._equalities is None:
            return np.zeros(region.d), np.ones(region.d), np.empty((0, region.d))
        plane = None if region._equalities is None else region._equalities.residuals
        found = enclose(region, region._linear, plane)
        starts, stops = region._cells(found.ends)
        # These shares are not places along their inputs.
        others = [*region._pivots, *(k for simplex in region._simplices for k in simplex.inputs)]
        starts[0, others] = 0.0
        stops[1, others] = 1.0
        return starts[0], stops[1], region._shares(found.centre[None])

    def _are_many(self, found: Array) -> bool:
        """Return whether some points are enough to show the region's shape to a walk."""
        return len(found) > _POINTS_PER_INPUT * self.region.d

    def draw(self, m: int) -> Array:
        """Return m points: Sobol points that are in the region or, if few are, ends of walks."""
        from scipy.stats import qmc

        region = self.region
        width = region.d + sum(own.count for own in region._constraints)
        _memory.require(
            _COPIES * max(m, _BATCH) * width, "Sampling the region", "Use fewer constraints."
        )
        is_slow = any(isinstance(own, Function) and own.by_row for own in region._constraints)
        most = (_TRIES_OF_SLOW if is_slow else _TRIES) * max(m, SAMPLE_SIZE)
        low, high, centres = self._enclosing_shares()
        engine = qmc.Sobol(region.d, rng=0)
        found = np.empty((0, region.d))
        while len(found) < m and engine.num_generated < most:
            batch = low + (high - low) * engine.random(_BATCH)
            found = np.vstack([found, batch[region._allows_shares(batch)]])
            can_walk = self._are_many(found) or len(centres) >= len(region._constraints)
            # Give up on Sobol points if, even with some luck, they would not reach m.
            if can_walk and (len(found) + 5) * most < m * engine.num_generated:
                break
        if len(found) == 0:
            nearest = batch[np.argsort(self._violation(batch))[:_LEAST_WALKERS]]
            found = np.vstack([centres, self._seek(nearest)])
            found = found[region._allows_shares(found)]
        if len(found) == 0:
            raise InputError(
                f"{EMPTY}: none of {engine.num_generated:,} points of the box meets the "
                "constraints. Check their signs, or tighten the bounds"
            )
        return region._solved(found[:m] if len(found) >= m else self._walk(found, m))

    def _violation(self, V: Array) -> Array:
        """Return a number that falls as each point comes nearer to the region."""
        return worst(self.region._excess(self.region._solved(V)))

    def _seek(self, V: Array) -> Array:
        """Return shares that may be in the region, from some that are near it."""
        region = self.region
        U = slide(region, V, _SEEKING_MARGIN)
        return U if region._equalities is None else region._shares(region._from_unit(U))

    def _proposal(self, V: Array, rng: np.random.Generator) -> Array:
        """Return a move of differential evolution (ter Braak 2006), which fits any shape."""
        steps = V.take(rng.permutation(len(V)), axis=0) - V.take(rng.permutation(len(V)), axis=0)
        steps *= rng.random((len(V), 1))
        return V + steps / self.region.d**0.5 + _JITTER * (rng.random(V.shape) - 0.5)

    def _advance(self, V: Array, steps: int, rng: np.random.Generator) -> None:
        """Take some steps of a walk that keeps an even spread over the region."""
        for _ in range(steps):
            trial = self._proposal(V, rng)
            allowed = self.region._allows_shares(trial)
            np.copyto(V, trial, where=allowed[:, None])

    def _steps_in_round(self) -> int:
        return self.region.d + 2

    def _walk(self, found: Array, m: int) -> Array:
        """Return m shares, several from each walker, after it has forgotten its start."""
        rng = np.random.default_rng(0)
        V = np.resize(found, (math.ceil(m / _STOPS), self.region.d))
        stops = []
        first_rounds = _FIRST_ROUNDS if self._are_many(found) else _FIRST_ROUNDS_FROM_FEW
        for rounds in [first_rounds] + [_ROUNDS_BETWEEN_STOPS] * (_STOPS - 1):
            self._advance(V, rounds * self._steps_in_round(), rng)
            stops.append(V.copy())
        return np.vstack(stops[::-1])[:m]

    def random(self, m: int, rng: np.random.Generator) -> Array:
        """Return m random points, by short walks from the sample."""
        region = self.region
        V = region._shares(rng.choice(region.sample, max(m, _LEAST_WALKERS)))
        starts = V.copy()
        self._advance(V, _RANDOM_STEPS, rng)
        # The way to shares and back may put a point that has not moved just outside.
        has_moved = (starts != V).any(axis=1)
        return np.where(has_moved[:, None], region._solved(V), rng.choice(region.sample, len(V)))[
            :m
        ]


class LevelSampler(Sampler):
    """Draws points of a region whose inputs may have levels."""

    def _proposal(self, V: Array, rng: np.random.Generator) -> Array:
        """Move by differences, redraw one input, or swap two. Levels stop small moves alone."""
        kinds = rng.integers(3, size=len(V))
        trial = np.where((kinds == 0)[:, None], super()._proposal(V, rng), V)
        first, second = rng.integers(self.region.d, size=(2, len(V)))
        rows = np.flatnonzero(kinds == 1)
        trial[rows, first[rows]] = rng.random(len(rows))
        rows = np.flatnonzero(kinds == 2)
        trial[rows, first[rows]] = V[rows, second[rows]]
        trial[rows, second[rows]] = V[rows, first[rows]]
        return trial

    def _steps_in_round(self) -> int:
        return _STEPS_AMONG_LEVELS if self.region.is_discrete else super()._steps_in_round()

    def _violation(self, V: Array) -> Array:
        region = self.region
        X = region._solved(V)
        # A constraint that has no value at a point must not drown the others.
        total = region._excess(X).clip(0.0, 1e3).sum(axis=1)
        if region._equalities is not None:
            total += np.abs(region._equalities.residuals(X)).sum(axis=1)
        return total

    def _seek(self, V: Array) -> Array:
        """Walk wherever the violation does not rise, and then slide the real inputs."""
        region = self.region
        rng = np.random.default_rng(0)
        violation = self._violation(V)
        for _ in range(_SEEKING_STEPS * region.d):
            if violation.min() <= 0:
                break
            trial = self._proposal(V, rng).clip(0.0, 1.0)
            found = self._violation(trial)
            V = np.where((found <= violation)[:, None], trial, V)
            violation = np.minimum(found, violation)
        U = slide(region, region.box._to_unit(region._solved(V)), _SEEKING_MARGIN)
        return region._shares(region._from_unit(U))
