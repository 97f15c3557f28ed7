"""The peaks of a score in a region, or in a window of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emulant._core.numerics.lbfgs import Descent
from emulant._typing import Array, Mask
from emulant.regions import Candidates, Region
from emulant.regions.base import TOLERANCE
from emulant.regions.extremes import peaks
from emulant.regions.moves import level_moves
from emulant.sequential.acquisition.scores import Score

# Every point of a finite region up to this size is scored, and of a list up to the second.
_SMALL_REGION = 4096
_LONG_LIST = 1 << 16
# Random points are drawn this share of the window beyond it, so that some end on its faces.
_OVERHANG = 0.05
# The best few runs have narrow peaks of the score beside them, which an even sample would miss.
# Their neighbours lie at distances between these powers of ten of the window's side.
_NEIGHBOR_POWERS = (-3.0, -0.5)
# The first step of a climb, as a share of the window's side.
_FIRST_STEP = 0.03
# Climbs take turns with moves between levels this many times.
_LEVEL_ROUNDS = 3


@dataclass(frozen=True)
class Effort:
    """How hard to look: points to score, climbs, steps of each, and the gain that ends one."""

    points: int
    climbs: int
    steps: int
    tolerance: float


@dataclass(frozen=True)
class Window:
    """A box within the unit cube."""

    lower: Array
    upper: Array

    @classmethod
    def whole(cls, d: int) -> Self:
        """Return the unit cube."""
        return cls(np.zeros(d), np.ones(d))

    def holds(self, U: Array) -> Mask:
        """Return which points of the unit cube are in it."""
        return np.all((self.lower - TOLERANCE <= U) & (self.upper + TOLERANCE >= U), axis=1)


@dataclass(frozen=True)
class Ranking:
    """Points and their scores, best first."""

    points: Array
    values: Array

    @classmethod
    def of(cls, points: Array, values: Array) -> Self:
        """Put points in order."""
        order = np.argsort(-values, kind="stable")
        return cls(points[order], values[order])

    def __add__(self, other: "Ranking") -> "Ranking":
        return self.of(np.vstack([self.points, other.points]), np.append(self.values, other.values))


class PeakSearch:
    """Scores random points, and climbs from the best by L-BFGS and by moves between levels."""

    def __init__(
        self, score: Score, region: Region, window: Window, effort: Effort, rng: np.random.Generator
    ) -> None:
        self.score = score
        self.region = region
        self.box = region.box
        self.window = window
        self.effort = effort
        self.rng = rng

    def run(self, leaders: Array) -> Ranking:
        """Return points of the region, best first. `leaders` are runs to look closely around."""
        region = self.region
        if isinstance(region, Candidates) or region.size <= _SMALL_REGION:
            return self._ranked(region._spread(int(min(region.size, _LONG_LIST))))
        far = self._ranked(self._scattered())
        near = self._ranked(self._neighbors(leaders))
        half = self.effort.climbs // 2
        starts = np.vstack([near.points[:half], far.points])[: self.effort.climbs]
        return self._peaks(starts) + near + far

    def _ranked(self, X: Array) -> Ranking:
        """Score points. Those outside the window come last."""
        values = np.full(len(X), -np.inf)
        inside = self.window.holds(self.box._to_unit(X))
        if inside.any():
            values[inside] = self.score(X[inside])
        return Ranking.of(X, values)

    def _placed(self, inside: Array, target: Array) -> Array:
        """Return points of the region near `target`, given some in it. Both are in unit scale."""
        return self.region._repair(inside, target.clip(self.window.lower, self.window.upper))

    def _scattered(self) -> Array:
        """Return random points of the window, or of the region if constraints hide the window."""
        count = self.effort.points
        shares = self.rng.uniform(-_OVERHANG, 1 + _OVERHANG, (count, self.region.d))
        target = self.window.lower + shares * (self.window.upper - self.window.lower)
        if not (self.region.has_constraints or self.region._is_categorical.any()):
            return self._placed(target, target)
        random = self.region._random(count, self.rng)
        inside = self.box._to_unit(random)
        placed = self._placed(inside, np.where(self.region._is_categorical, inside, target))
        return np.vstack([placed, random]) if self.region.has_constraints else placed

    def _neighbors(self, leaders: Array) -> Array:
        """Return random points at several small distances from the leaders."""
        if self.region.has_constraints and len(leaders):
            leaders = leaders[self.region._contains(leaders)]
        if not len(leaders):
            return leaders
        count = self.effort.points // 2
        centers = self.box._to_unit(leaders)[np.arange(count) % len(leaders)]
        lengths = 10 ** self.rng.uniform(*_NEIGHBOR_POWERS, (count, 1))
        sides = (self.window.upper - self.window.lower) * ~self.region._is_categorical
        return self._placed(
            centers, centers + self.rng.normal(size=centers.shape) * lengths * sides
        )

    def _peaks(self, starts: Array) -> Ranking:
        region = self.region
        if region.has_constraints:
            return self._peaks_under_constraints(starts)
        tops = self._climbed(starts, region._is_categorical)
        if not region._is_stepped.any():
            return tops
        # Ordered levels were climbed as if continuous. The other inputs now suit the rounded ones.
        if (region._is_stepped & ~region._is_categorical).any():
            tops = self._climbed(region._snap(tops.points), region._is_stepped)
        for _ in range(_LEVEL_ROUNDS):
            moves = self._ranked(level_moves(region, tops.points[:1])[0])
            moved = self._climbed(moves.points[: self.effort.climbs], region._is_stepped)
            has_risen = (moved.values > tops.values[0] + self.effort.tolerance).any()
            tops = tops + moved + moves
            if not has_risen:
                break
        return tops

    def _peaks_under_constraints(self, starts: Array) -> Ranking:
        def in_window(X: Array) -> tuple[Array, Array]:
            values, gradients = self.score.with_gradients(X)
            return np.where(self.window.holds(self.box._to_unit(X)), values, -np.inf), gradients

        values = in_window(starts)[0]
        count = len(starts)
        return Ranking(*peaks(in_window, self.region, starts, values, count, self.effort.steps))

    def _climbed(self, starts: Array, is_held: Mask) -> Ranking:
        """Climb from all the starts in step, so that each call of the score serves them all."""
        if is_held.all() or not len(starts):
            return self._ranked(starts)
        box = self.box
        lower = self.window.lower
        sides = np.where(is_held, 0.0, self.window.upper - lower)
        U = box._to_unit(starts)
        origins = np.where(is_held, U, lower)
        shares = ((U - origins) / np.where(sides > 0, sides, 1.0)).clip(0.0, 1.0)
        climbs = [Descent(share, _FIRST_STEP, self.effort.tolerance) for share in shares]
        live = list(range(len(climbs)))
        holds_any = is_held.any()
        for _ in range(self.effort.steps):
            X = box._from_unit(origins[live] + np.array([climbs[i].trial for i in live]) * sides)
            if holds_any:
                X = np.where(is_held, starts[live], X)
            values, gradients = self.score.with_gradients(X)
            slopes = (gradients * box._stretch(X) * -sides)[:, None]
            told = zip(live, values.tolist(), slopes, strict=True)
            live = [i for i, value, slope in told if climbs[i].tell(-value, slope)]
            if not live:
                break
        ends = (origins + np.array([climb.best for climb in climbs]) * sides).clip(0.0, 1.0)
        heights = np.array([-climb.value for climb in climbs])
        return Ranking.of(np.where(is_held, starts, box._from_unit(ends)), heights)
