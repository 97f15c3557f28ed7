"""Runs reduced to one observation a distinct site, with nothing of their likelihood lost.

Runs at one site with noise variances v_i say about the response what their weighted mean says,
with variance 1 / sum(1 / v_i) (Mitchell and Morris 1992, Section 6). Their scatter about that
mean adds a term to the likelihood that does not involve the correlation.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array, Indices, Mask
from emulant._validation import column_label, listing
from emulant.errors import ConflictError, InputError
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings


@dataclass(frozen=True)
class Observations:
    """The N rows of the kriging equations, in order of first appearance."""

    X: Array  # (N, d)
    y: Array
    kind: Indices  # -1 for a response, k for its derivative in input k
    site: Indices  # the first run at the row's site
    known: Array  # the known noise variance
    nuggets: Array  # (2, N): its multiple of the estimated noise of responses, and of gradients
    replicates: Array  # (2, 2): for each, the degrees of freedom and sum of squares within sites
    counts: Array  # how many independent observations the row stands for
    constant: float  # the part of the log-likelihood that no parameter changes
    merged: int  # noise-free runs that only repeated another

    def subset(self, rows: Mask) -> "Observations":
        """Return some rows, for a rough fit. The replicates all stay."""
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            kind=self.kind[rows],
            site=self.site[rows],
            known=self.known[rows],
            nuggets=np.ascontiguousarray(self.nuggets[:, rows]),
            counts=self.counts[rows],
        )

    @property
    def derivatives(self) -> Indices | None:
        """`kind`, if any row is a derivative."""
        return self.kind if self.kind.max() >= 0 else None

    def by_site(self) -> tuple[Indices, Indices]:
        """Return the rows sorted by site, a response first, and where each site starts."""
        order = np.argsort(self.site, kind="stable")
        return order, np.flatnonzero(np.diff(self.site[order], prepend=-1, append=-1))


def first_at_site(X: Array) -> Indices:
    """Return for each row the first row that equals it."""
    if np.diff(np.sort(X[:, 0])).all():
        return np.arange(len(X))
    order = np.lexsort(X.T)
    starts = np.append(True, np.diff(X[order], axis=0).any(axis=1))
    first = np.empty(len(X), dtype=np.intp)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def _require_agreement(
    runs: Runs, y: Array, run: Indices, kind: Indices, group: Indices, exact: Mask
) -> Array:
    """Return each group's noise-free value, NaN where it has none."""
    rows = np.flatnonzero(exact)
    groups, first = np.unique(group[rows], return_index=True)
    value = np.full(group.max() + 1, np.nan)
    value[groups] = y[rows[first]]
    largest = np.zeros(kind.max() + 2)
    np.maximum.at(largest, kind, np.abs(y))
    differs = exact & (np.abs(y - value[group]) > 4 * np.finfo(float).eps * largest[kind])
    if differs.any():
        clash = np.flatnonzero(exact & (group == group[differs][0]))
        what, argument = runs.output, "noise"
        if (k := kind[clash[0]]) >= 0:
            what, argument = f"the gradient in {column_label(k, runs.inputs)}", "gradient_noise"
        error = ConflictError(
            f"rows {listing(runs.rows[run[clash]])} of X are the same, but {what} differs there "
            f"({listing(y[clash].tolist())}), which a model without noise cannot fit. "
            f'Pass {argument}="fit", or remove the wrong runs'
        )
        error.rows = tuple(runs.rows[run[clash]].tolist())
        raise error
    return value


def _noise(
    runs: Runs, settings: Settings, scales: Array, run: Indices, kind: Indices
) -> tuple[Array, Array]:
    """Return each row's known noise variance, and its multiple of each estimated one.

    One estimate serves all derivatives, each taken across the range of its input.
    """
    response, given = kind < 0, settings.gradient_noise
    if given is not None and given.shape not in ((), scales.shape):
        raise InputError(
            f"gradient_noise has {len(given)} values, but there are {len(scales)} inputs"
        )
    of_gradients = np.broadcast_to(0.0 if given is None else given, scales.shape)[kind]
    known = np.where(response, runs.noise_variance[run] + (settings.noise or 0.0), of_gradients)
    nuggets = np.zeros((2, len(run)))
    if settings.noise is None:
        nuggets[0] = response
    if given is None:
        nuggets[1] = ~response / np.where(scales > 0, scales, 1.0)[kind] ** 2
    return known, nuggets


def reduce_runs(runs: Runs, settings: Settings, scales: Array) -> Observations:
    """List the responses and derivatives run by run; merge duplicates and average replicates."""
    table = runs.y[:, None] if runs.gradients is None else np.column_stack([runs.y, runs.gradients])
    run, column = np.nonzero(~np.isnan(table))
    y, kind, site, n = table[run, column], column - 1, first_at_site(runs.X)[run], len(run)
    known, nuggets = _noise(runs, settings, scales, run, kind)
    if np.array_equal(site, run):
        return Observations(
            runs.X[run], y, kind, site, known, nuggets, np.zeros((2, 2)), np.ones(n), 0.0, 0
        )

    # Replicates that all agree exactly are copied rows, not proof that there is no noise.
    _, first, group = np.unique(
        site * table.shape[1] + column, return_index=True, return_inverse=True
    )
    copies = np.zeros(n, dtype=bool)
    for members in (nuggets > 0) & (known == 0):
        if np.array_equal(y[members], y[first][group][members]):
            copies |= members & (first[group] < np.arange(n)) & members[first][group]
    merged = int(np.sum(copies & (kind < 0)))
    run, column, kind, site = (a[~copies] for a in (run, column, kind, site))
    y, known = y[~copies], known[~copies]
    nuggets, n = nuggets[:, ~copies], len(run)

    members, fitted = nuggets > 0, nuggets.sum(axis=0) > 0
    # The mean of runs with both known and estimated noise would depend on the estimate.
    key = np.where(fitted & (known > 0), -1 - np.arange(n), site * table.shape[1] + column)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    order = np.argsort(first)
    first, group = first[order], np.argsort(order)[group]

    exact = ~fitted & (known == 0)
    pinned = _require_agreement(runs, y, run, kind, group, exact)
    is_pinned = ~np.isnan(pinned)
    # Variances up to the estimated factor, where there is one.
    variance = np.where(fitted, nuggets.sum(axis=0), np.where(exact, 1.0, known))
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
        X=runs.X[run[first]],
        y=mean,
        kind=kind[first],
        site=site[first],
        known=np.where(is_averaged, 1 / precision, np.where(is_pinned, 0.0, known[first])),
        nuggets=np.ascontiguousarray(members[:, first] / precision),
        replicates=np.column_stack([freedom, (members * squares).sum(axis=1)]),
        counts=np.bincount(group, ~exact).astype(float) + is_pinned,
        constant=float(constant),
        merged=merged + int(exact[kind < 0].sum() - is_pinned[kind[first] < 0].sum()),
    )
