"""Runs reduced to one observation per site, with nothing of their likelihood lost.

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

# The noises that can be estimated: of the responses, and of their derivatives.
NOISES = ("noise", "gradient_noise")
# Noise-free runs at one site agree if they differ by under this share of the largest value.
_AGREEMENT = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class Observations:
    """The N rows of the kriging equations, in order of first appearance."""

    X: Array  # (N, d)
    y: Array
    kind: Indices  # -1 for a response, k for its derivative in input k
    site: Indices  # the first run at the row's site
    known: Array  # the known noise variance
    nuggets: Array  # (2, N): its multiple of each of the `NOISES`
    replicate_freedom: Array  # for each noise, the degrees of freedom within sites
    replicate_squares: Array  # and the sum of squares there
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

    @property
    def replicates(self) -> Array:
        """The replicates' degrees of freedom and sums of squares, as the core takes them."""
        return np.column_stack([self.replicate_freedom, self.replicate_squares])

    @property
    def has_noisy_replicates(self) -> bool:
        """Whether responses were repeated with different results."""
        return bool(self.replicate_freedom[NOISES.index("noise")])

    def first_rows(self) -> Indices:
        """Return the row of each site's first response."""
        order, starts = self.by_site()
        return order[starts[:-1]]

    def random_site_ranks(self, rng: np.random.Generator) -> Indices:
        """Put the sites in a random order, and return the place of each row's site in it."""
        sites, index = np.unique(self.site, return_inverse=True)
        return rng.permutation(len(sites))[index]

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
    differs = exact & (np.abs(y - value[group]) > _AGREEMENT * largest[kind])
    if differs.any():
        clash = np.flatnonzero(exact & (group == group[differs][0]))
        what = runs.output
        argument = "noise"
        if (k := kind[clash[0]]) >= 0:
            what = f"the gradient in {column_label(k, runs.inputs)}"
            argument = "gradient_noise"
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
    is_response = kind < 0
    given = settings.gradient_noise
    if given is not None and given.shape not in ((), scales.shape):
        raise InputError(
            f"gradient_noise has {len(given)} values, but there are {len(scales)} inputs"
        )
    of_gradients = np.broadcast_to(0.0 if given is None else given, scales.shape)[kind]
    known = np.where(is_response, runs.noise_variance[run] + (settings.noise or 0.0), of_gradients)
    spans = np.where(scales > 0, scales, 1.0)
    shape = 1.0 if settings.noise_shape is None else settings.noise_shape(runs.X)[run]
    multiples = {
        "noise": is_response * float(settings.noise is None) * shape,
        "gradient_noise": ~is_response * float(given is None) / spans[kind] ** 2,
    }
    nuggets = np.array([multiples[name] for name in NOISES])
    return known, nuggets


def reduce_runs(runs: Runs, settings: Settings, scales: Array) -> Observations:
    """List the responses and derivatives run by run; merge duplicates and average replicates."""
    table = runs.y[:, None] if runs.gradients is None else np.column_stack([runs.y, runs.gradients])
    run, column = np.nonzero(~np.isnan(table))
    kind = column - 1
    known, nuggets = _noise(runs, settings, scales, run, kind)
    listed = Observations(
        X=runs.X[run],
        y=table[run, column],
        kind=kind,
        site=first_at_site(runs.X)[run],
        known=known,
        nuggets=nuggets,
        replicate_freedom=np.zeros(len(NOISES)),
        replicate_squares=np.zeros(len(NOISES)),
        counts=np.ones(len(run)),
        constant=0.0,
        merged=0,
    )
    if np.array_equal(listed.site, run):
        return listed
    is_copy = _copies(listed)
    merged = int(np.sum(is_copy & (kind < 0)))
    return _averaged(replace(listed.subset(~is_copy), merged=merged), runs, run[~is_copy])


def _quantities(listed: Observations) -> Indices:
    """Return a number that rows share if they observe the same thing at the same site."""
    return listed.site * (listed.X.shape[1] + 1) + listed.kind + 1


def _copies(listed: Observations) -> Mask:
    """Find copied rows: replicates that all agree exactly are no proof that there is no noise."""
    _, firsts, group = np.unique(_quantities(listed), return_index=True, return_inverse=True)
    first = firsts[group]
    is_later = first < np.arange(len(first))
    is_copy = np.zeros(len(first), dtype=bool)
    for is_member in (listed.nuggets > 0) & (listed.known == 0):
        if np.array_equal(listed.y[is_member], listed.y[first][is_member]):
            is_copy |= is_member & is_later & is_member[first]
    return is_copy


def _averaged(listed: Observations, runs: Runs, run: Indices) -> Observations:
    """Replace the rows that observe one thing by their weighted mean. `run` is each row's run."""
    y = listed.y
    known = listed.known
    members = listed.nuggets > 0
    is_estimated = listed.nuggets.sum(axis=0) > 0
    # The mean of runs with both known and estimated noise would depend on the estimate.
    key = np.where(is_estimated & (known > 0), -1 - np.arange(len(y)), _quantities(listed))
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    order = np.argsort(first)
    first = first[order]
    group = np.argsort(order)[group]

    is_exact = ~is_estimated & (known == 0)
    pinned = _require_agreement(runs, y, run, listed.kind, group, is_exact)
    is_pinned = ~np.isnan(pinned)
    # Variances up to the estimated factor, where there is one.
    variance = np.where(is_estimated, listed.nuggets.sum(axis=0), np.where(is_exact, 1.0, known))
    precision = np.bincount(group, 1 / variance)
    mean = y[first] + np.bincount(group, (y - y[first][group]) / variance) / precision
    mean = np.where(is_pinned, pinned, mean)
    squares = np.where(is_exact, 0.0, (y - mean[group]) ** 2 / variance)

    logs = np.where(is_estimated, 0.0, math.log(2 * math.pi))
    constant = -0.5 * (
        np.sum((np.log(variance) + logs)[~is_exact])
        + np.sum((np.log(precision) - logs[first])[~is_pinned])
        + np.sum(squares[~is_estimated])
    )
    is_averaged = ~is_estimated[first] & ~is_pinned
    is_response = listed.kind < 0
    duplicates = int(is_exact[is_response].sum() - is_pinned[is_response[first]].sum())
    return Observations(
        X=listed.X[first],
        y=mean,
        kind=listed.kind[first],
        site=listed.site[first],
        known=np.where(is_averaged, 1 / precision, np.where(is_pinned, 0.0, known[first])),
        nuggets=np.ascontiguousarray(members[:, first] / precision),
        replicate_freedom=(members.sum(axis=1) - members[:, first].sum(axis=1)).astype(float),
        replicate_squares=(members * squares).sum(axis=1),
        counts=np.bincount(group, ~is_exact).astype(float) + is_pinned,
        constant=float(constant),
        merged=listed.merged + duplicates,
    )
