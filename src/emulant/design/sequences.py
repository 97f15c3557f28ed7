"""Low-discrepancy sequences."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from emulant import _memory
from emulant._typing import Array, Indices, Seed
from emulant._validation import as_count, as_flag, as_generator
from emulant.design._shared.existing import require_points
from emulant.errors import InputError
from emulant.regions import Box, Candidates, Grid, Region, RegionLike, as_region
from emulant.regions.discrete import distinct_rows

_MOST_VALUES = 1 << 26


def _take(n: int, region: Region, more: Callable[[int], Array]) -> Array:
    """Return the first n points of a sequence that are in the region, or round to new ones."""
    n, X, drawn = as_count("n", n), np.empty((0, region.d)), 0
    _memory.require(8.0 * n * region.d, f"A design of {n} runs", "Ask for fewer.")
    require_points(n, region, X)
    if isinstance(region, Candidates):
        points, taken = region.box._to_unit(region.points), np.zeros(len(region.points), dtype=bool)
        rows = []
        for u in more(1 << math.ceil(math.log2(n)))[:n]:
            row = region._tree.query(u)[1]
            if taken[row]:
                row = np.where(taken, np.inf, ((points - u) ** 2).sum(axis=1)).argmin()
            taken[row] = True
            rows.append(row)
        return region.points[rows]
    while len(X) < n:
        if drawn * region.d > max(_MOST_VALUES, 4 * n * region.d):
            raise InputError(
                f"only {len(X)} of the first {drawn:,} points of the sequence can be used in this "
                "region; use latin_hypercube or maximin"
            )
        # Doubling keeps the count a power of 2, as Sobol points prefer.
        U = more(min(drawn, 1 << 20) or 1 << math.ceil(math.log2(n)))
        points = region._at(U) if isinstance(region, Grid) else region.box._from_unit(U)
        if region.is_discrete:
            X = distinct_rows(np.vstack([X, points]))
        else:
            X = np.vstack(
                [X, points if isinstance(region, Box) else points[region._contains(points)]]
            )
        drawn += len(U)
    return X[:n].copy()


def sobol(n: int, region: RegionLike, rng: Seed = 0, *, scramble: bool = True) -> Array:
    """Return the first n points of a Sobol sequence. They are most even when n is a power of 2.

    Parameters
    ----------
    n : int
    region : int, array_like of shape (d, 2), Box, Constrained, Grid or Candidates
        Points outside a constrained region are skipped. On a finite one they are rounded.
    rng : int, numpy.random.Generator or None
    scramble : bool
        Without it the sequence starts at a corner, and `rng` has no effect.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Sobol (1967), USSR Computational Mathematics and Mathematical Physics 7, through SciPy.
    """
    from scipy.stats import qmc

    where, seed = as_region(region), int(as_generator("rng", rng).integers(2**63))
    return _take(
        n, where, qmc.Sobol(where.d, scramble=as_flag("scramble", scramble), rng=seed).random
    )


def halton(n: int, region: RegionLike, rng: Seed = 0, *, scramble: bool = True) -> Array:
    """Return the first n points of a Halton sequence, which has a prime base for each input.

    Parameters
    ----------
    n, region, rng, scramble
        As in `sobol`.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Halton (1960), Numerische Mathematik 2, through SciPy.
    """
    from scipy.stats import qmc

    where, seed = as_region(region), int(as_generator("rng", rng).integers(2**63))
    return _take(
        n, where, qmc.Halton(where.d, scramble=as_flag("scramble", scramble), rng=seed).random
    )


def _faure_points(index: Indices, d: int, base: int, permutation: Indices) -> Array:
    count = math.ceil(math.log(index[-1] + 2, base)) + 1
    digits = index // base ** np.arange(count)[:, None] % base
    pascal = np.array([[math.comb(j, i) % base for j in range(count)] for i in range(count)])
    scales, columns = float(base) ** -np.arange(1, count + 1), []
    # The zeros that follow the last digit are permuted too, up to the precision that is kept.
    tail = permutation[0] * (scales[-1] - min(scales[-1], 1e-12)) / (base - 1)
    for _ in range(d):
        columns.append((permutation[digits] * scales[:, None]).sum(axis=0) + tail)
        digits = pascal @ digits % base
    return np.column_stack(columns)


def faure(
    n: int,
    region: RegionLike,
    rng: Seed = 0,
    *,
    scramble: bool = True,
    permutation: Sequence[int] | None = None,
) -> Array:
    r"""Return the first n points of Faure's sequence, in the least prime base :math:`r \ge d`.

    Input k reflects the digits of the run's number after multiplying them by the k-th power of
    Pascal's matrix, modulo r. With :math:`n = r^m`, every cell of volume 1/n whose sides are
    powers of 1/r holds one run. Permuting the digits keeps that, and breaks up the planes on
    which the runs otherwise lie.

    Parameters
    ----------
    scramble : bool
        Apply one random permutation to every digit.
    permutation : sequence of int, optional
        A permutation of 0, ..., r - 1 to apply instead.
    n, region, rng
        As in `sobol`.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Owen, Koehler and Sharifzadeh's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical
    Science 4.
    """
    where, generator, drawn = as_region(region), as_generator("rng", rng), 0
    base = next(r for r in itertools.count(max(where.d, 2)) if all(r % f for f in range(2, r)))
    order = generator.permutation(base) if as_flag("scramble", scramble) else np.arange(base)
    if permutation is not None:
        order = np.asarray(permutation)
        if not np.array_equal(np.sort(order, axis=None), np.arange(base)) or order.ndim != 1:
            raise InputError(f"permutation must hold each of 0, ..., {base - 1} once")

    def more(m: int) -> Array:
        nonlocal drawn
        drawn += m
        return _faure_points(np.arange(drawn - m, drawn), where.d, base, order)

    return _take(n, where, more)
