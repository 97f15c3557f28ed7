"""Runs reduced to one observation a distinct site, with nothing of their likelihood lost.

Runs at one site with noise variances v_i say about the response what their weighted mean says,
with variance 1 / sum(1 / v_i) (Mitchell and Morris 1992, Section 6). Their scatter about that
mean adds a term to the likelihood that does not involve the correlation.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant._validation import listing
from emulant.errors import InputError
from emulant.models.runs import Runs
from emulant.models.settings import Settings


@dataclass(frozen=True)
class Observations:
    """The N rows of the kriging equations, in order of first appearance."""

    X: Array  # (N, d)
    y: Array
    site: Indices  # the first run at the row's site
    known: Array  # the known noise variance
    nuggets: Array  # (G, N): each row's multiple of each estimated noise variance
    replicates: Array  # (G, 2): the degrees of freedom and sum of squares within sites
    counts: Array  # how many independent observations the row stands for
    constant: float  # the part of the log-likelihood that no parameter changes
    merged: int  # noise-free runs that only repeated another

    def subset(self, rows: Mask) -> "Observations":
        """Return some rows, for a rough fit. The replicates all stay."""
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            site=self.site[rows],
            known=self.known[rows],
            nuggets=np.ascontiguousarray(self.nuggets[:, rows]),
            counts=self.counts[rows],
        )


def first_at_site(X: Array) -> Indices:
    """Return for each row the first row that equals it."""
    if np.diff(np.sort(X[:, 0])).all():
        return np.arange(len(X))
    order = np.lexsort(X.T)
    starts = np.append(True, np.diff(X[order], axis=0).any(axis=1))
    first = np.empty(len(X), dtype=np.intp)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def _require_agreement(y: Array, group: Indices, exact: Mask, output: str) -> Array:
    """Return each group's noise-free value, NaN where it has none."""
    rows = np.flatnonzero(exact)
    groups, first = np.unique(group[rows], return_index=True)
    value = np.full(group.max() + 1, np.nan)
    value[groups] = y[rows[first]]
    rounding = 4 * np.finfo(float).eps * np.abs(y).max()
    differs = exact & (np.abs(y - value[group]) > rounding)
    if differs.any():
        clash = np.flatnonzero(exact & (group == group[differs][0]))
        raise InputError(
            f"rows {listing(clash)} of X are the same, but {output} differs there "
            f"({listing(y[clash].tolist())}), which a model without noise cannot fit. "
            'Pass noise="fit", or remove the wrong runs'
        )
    return value


def reduce_runs(runs: Runs, settings: Settings) -> Observations:
    """Merge duplicates and average replicates."""
    y, n = runs.y, len(runs.y)
    site = first_at_site(runs.X)
    fitted = np.full(n, settings.noise is None)
    known = runs.noise_variance + (settings.noise or 0.0)
    members = fitted[None].astype(float)

    # The mean of runs with both known and estimated noise would depend on the estimate.
    key = np.where(fitted & (known > 0), n + np.arange(n), site)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    if len(first) == n:
        return Observations(runs.X, y, site, known, members, np.zeros((1, 2)), np.ones(n), 0.0, 0)
    order = np.argsort(first)
    first, group = first[order], np.argsort(order)[group]

    exact = ~fitted & (known == 0)
    pinned = _require_agreement(y, group, exact, runs.output)
    is_pinned = ~np.isnan(pinned)
    # Variances up to the estimated factor, where there is one.
    variance = np.where(fitted | exact, 1.0, known)
    precision = np.bincount(group, 1 / variance)
    mean = y[first] + np.bincount(group, (y - y[first][group]) / variance) / precision
    mean = np.where(is_pinned, pinned, mean)
    squares = np.where(exact, 0.0, (y - mean[group]) ** 2 / variance)

    logs = np.where(fitted, 0.0, math.log(2 * math.pi))
    constant = -0.5 * (
        np.sum((np.log(variance) + logs)[~exact])
        + np.sum((np.log(precision) - logs[first])[~is_pinned])
        + np.sum(squares[~fitted])
    )
    is_averaged = ~fitted[first] & ~is_pinned
    freedom = members.sum(axis=1) - members[:, first].sum(axis=1)
    return Observations(
        X=runs.X[first],
        y=mean,
        site=site[first],
        known=np.where(is_averaged, 1 / precision, np.where(is_pinned, 0.0, known[first])),
        nuggets=np.ascontiguousarray(members[:, first] / precision),
        replicates=np.column_stack([freedom, (members * squares).sum(axis=1)]),
        counts=np.bincount(group, ~exact).astype(float) + is_pinned,
        constant=float(constant),
        merged=int(exact.sum() - is_pinned.sum()),
    )
