"""Draws from a density on the unit cube, by tempering (Del Moral, Doucet and Jasra 2006).

The particles live in groups that are resampled apart, so that the groups agree at the end only if
the sampler has converged. A group's proposals are shaped by the other groups alone, which keeps a
particle from choosing its own moves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Indices
from emulant.errors import InputError

# Takes points of the unit cube. Minus infinity rules a point out.
LogDensity = Callable[[Array], Array]

# The number of particles is a multiple of this.
GROUPS = 8
# Each rise of the power leaves this share of the particles as the effective sample size.
_EFFECTIVE_SHARE = 0.4
# The logarithm of the smallest rise that is tried, near the end of the range of a float.
_LEAST_LOG_RISE = -700
# A move along the difference of two other particles is one of these multiples of it (ter Braak
# 2006). A whole one can jump between modes, and a small one follows a thin ridge.
_DIFFERENCE_STEPS = (1.0, 0.3, 0.1, 0.01)
# A move toward a fresh draw from a fitted normal goes this far (Cotter et al. 2013). Where the
# density is nearly normal, a whole one forgets the start at once, in any number of dimensions.
_FRESH_STEPS = (1.0, 0.6, 0.25)
# Every kind of move keeps this share of the chance of the best, so that it can prove itself later.
_LEAST_CHANCE = 0.05
# Particles move until no coordinate is more correlated with its start than this. Only the last
# stage has to be thorough.
_STAGE_MEMORY = 0.6
_FINAL_MEMORY = 0.25
# They also move on while a move shifts an average by more than this many standard errors.
_DRIFT = 3.0
# A stage gives up after this many moves and two more per coordinate, and the last after twice that.
_MOST_MOVES = 10
# Keeps normal scores finite, and the covariance of copies positive definite.
_EDGE = 1e-15
_RIDGE = 1e-12


def flat(U: Array) -> Array:
    """Return the logarithm of the uniform density."""
    return np.zeros(len(U))


def normal_scores(U: Array) -> Array:
    """Return the standard normal quantiles of points in the unit cube."""
    from scipy.special import ndtri

    return ndtri(U.clip(_EDGE, 1 - _EDGE))


def _weights(logs: Array) -> Array:
    """Return weights that sum to one, from their logarithms."""
    if not np.isfinite(logs.max()):
        raise InputError("the measurements have no likelihood at any input; give them some noise")
    raw = np.exp(logs - logs.max())
    return raw / raw.sum()


def resample(logs: Array, count: int, rng: np.random.Generator) -> Indices:
    """Return rows that each come up as nearly as can be in proportion to exp(logs)."""
    shares = (np.arange(count) + rng.random()) / count
    return np.searchsorted(np.cumsum(_weights(logs)), shares).clip(max=len(logs) - 1)


def _next_rise(log_ratios: Array, most: float) -> float:
    """Return the largest rise of the power, up to `most`, that leaves enough particles."""
    from scipy.optimize import brentq

    wanted = _EFFECTIVE_SHARE * np.isfinite(log_ratios).sum()

    def surplus(log_rise: float) -> float:
        return float(1 / np.sum(_weights(math.exp(log_rise) * log_ratios) ** 2) - wanted)

    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(brentq(surplus, _LEAST_LOG_RISE, math.log(most), xtol=0.01))


class _Proposals:
    """The moves of one stage. Arrays have the shape (groups, particles of a group, coordinates)."""

    def __init__(self, U: Array, rng: np.random.Generator) -> None:
        self.rng = rng
        d = U.shape[-1]
        self.others = np.array([np.delete(U, g, axis=0).reshape(-1, d) for g in range(GROUPS)])
        scores = normal_scores(self.others)
        self.center = scores.mean(axis=1, keepdims=True)
        deviations = scores - self.center
        covariances = deviations.mT @ deviations / deviations.shape[1]
        self.root = np.linalg.cholesky(covariances + _RIDGE * np.eye(d)).mT
        self.inverse_root = np.linalg.inv(self.root)

    def whitened(self, U: Array) -> Array:
        """Return points in coordinates in which the fitted normal is the standard one."""
        return (normal_scores(U) - self.center) @ self.inverse_root

    def _log_fitted_density(self, U: Array) -> Array:
        return 0.5 * np.sum(normal_scores(U) ** 2 - self.whitened(U) ** 2, axis=-1)

    def propose(self, U: Array, kinds: Indices) -> tuple[Array, Array]:
        """Return a trial point for each particle, and the logarithm of its Hastings factor."""
        from scipy.special import ndtr

        steps = np.array(_DIFFERENCE_STEPS + _FRESH_STEPS)[kinds][..., None]
        is_fresh = kinds >= len(_DIFFERENCE_STEPS)

        partners = self.rng.integers(self.others.shape[1], size=(2, *kinds.shape))
        first, second = self.others[np.arange(GROUPS)[:, None], partners]
        shifted = U + steps * (first - second)

        noise = self.rng.standard_normal(U.shape)
        mixed = np.sqrt(1 - steps**2) * self.whitened(U) + steps * noise
        fresh = ndtr(self.center + mixed @ self.root)
        log_factors = self._log_fitted_density(U) - self._log_fitted_density(fresh)
        return np.where(is_fresh[..., None], fresh, shifted), np.where(is_fresh, log_factors, 0.0)


def _memory(start: Array, now: Array) -> float:
    """Return about the largest correlation of a coordinate with what it was."""
    jumps = np.mean((now - start) ** 2, axis=(0, 1))
    variances = now.var(axis=(0, 1))
    return float(np.max(1 - jumps / np.maximum(2 * variances, _EDGE**2)))


def _is_drifting(changes: Array) -> bool:
    """Return whether a move shifted some average, which it would not do at equilibrium."""
    totals = changes.sum(axis=(0, 1))
    return bool(np.any(totals**2 > _DRIFT**2 * np.sum(changes**2, axis=(0, 1))))


@dataclass
class _Bridge:
    """Particles that follow first^(1 - power) last^power, and both log densities at them."""

    first: LogDensity
    last: LogDensity
    rng: np.random.Generator
    U: Array
    log_first: Array
    log_last: Array
    power: float = 0.0

    def rise(self) -> None:
        """Raise the power, and resample each group."""
        log_ratios = self.log_last - self.log_first
        remaining = 1 - self.power
        rise = _next_rise(log_ratios.ravel(), remaining)
        self.power = 1.0 if rise == remaining else self.power + rise
        kept = np.array([resample(rise * own, len(own), self.rng) for own in log_ratios])
        rows = np.arange(GROUPS)[:, None], kept
        self.U = self.U[rows]
        self.log_first = self.log_first[rows]
        self.log_last = self.log_last[rows]

    def _metropolis_step(self, trial: Array, log_factors: Array) -> None:
        is_inside = ((trial > 0) & (trial < 1)).all(axis=-1)
        log_first = self.log_first.copy()
        log_last = np.full(is_inside.shape, -np.inf)
        log_last[is_inside] = self.last(trial[is_inside])
        gains = self.power * (log_last - self.log_last) + log_factors
        if self.power < 1:
            log_first[is_inside] = self.first(trial[is_inside])
            gains += (1 - self.power) * (log_first - self.log_first)
        # Minus an exponential variable is the logarithm of a uniform one.
        is_accepted = gains > -self.rng.exponential(size=gains.shape)
        self.U = np.where(is_accepted[..., None], trial, self.U)
        self.log_first = np.where(is_accepted, log_first, self.log_first)
        self.log_last = np.where(is_accepted, log_last, self.log_last)

    def move(self, chances: Array) -> Array:
        """Part the copies. Return each kind of move's new chance, which follows how far it goes."""
        proposals = _Proposals(self.U, self.rng)
        start = self.U
        is_final = self.power == 1
        most = (_MOST_MOVES + 2 * start.shape[-1]) * (2 if is_final else 1)
        for _ in range(most):
            before = self.U
            log_before = self.log_last
            kinds = self.rng.choice(len(chances), self.log_last.shape, p=chances / chances.sum())
            self._metropolis_step(*proposals.propose(before, kinds))

            jumps = np.sum((proposals.whitened(self.U) - proposals.whitened(before)) ** 2, axis=-1)
            tries = np.bincount(kinds.ravel(), minlength=len(chances))
            reach = np.bincount(kinds.ravel(), jumps.ravel(), len(chances)) / np.maximum(tries, 1)
            if reach.any():
                chances = (chances + np.maximum(reach / reach.max(), _LEAST_CHANCE)) / 2

            has_mixed = _memory(start, self.U) < (_FINAL_MEMORY if is_final else _STAGE_MEMORY)
            changes = np.dstack([self.U - before, self.log_last - log_before])
            if has_mixed and not _is_drifting(changes):
                break
        return chances


def temper(U: Array, first: LogDensity, last: LogDensity, rng: np.random.Generator) -> Array:
    """Turn draws from one density into draws from another. Each group is a run of rows."""
    shape = GROUPS, len(U) // GROUPS
    grouped = U.reshape(*shape, -1)
    bridge = _Bridge(first, last, rng, grouped, first(U).reshape(shape), last(U).reshape(shape))
    chances = np.ones(len(_DIFFERENCE_STEPS + _FRESH_STEPS))
    while bridge.power < 1:
        bridge.rise()
        chances = bridge.move(chances)
    return bridge.U.reshape(U.shape)


def r_hat(U: Array) -> float:
    """Return how much more the draws vary in all than within groups, at worst. The best is 1.

    It is the nested R-hat of Margossian et al. (2024), on the normal scores of the ranks of each
    coordinate and of its distance from the median (Vehtari et al. 2021).
    """
    from scipy.special import ndtri
    from scipy.stats import rankdata

    values = np.hstack([U, np.abs(U - np.median(U, axis=0))])
    scores = ndtri((rankdata(values, axis=0) - 0.5) / len(U)).reshape(GROUPS, -1, values.shape[1])
    between = scores.mean(axis=1).var(axis=0, ddof=1)
    within = scores.var(axis=1, ddof=1).mean(axis=0)
    return math.sqrt(1 + np.max(between / np.maximum(within, _EDGE)))
