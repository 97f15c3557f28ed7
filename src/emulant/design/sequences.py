"""Low-discrepancy sequences."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from emulant import _memory
from emulant._typing import Array, Indices, Seed
from emulant._validation import as_count, as_flag, as_generator
from emulant.design._engine.options import draw_seed
from emulant.design._shared.existing import require_points
from emulant.errors import InputError
from emulant.regions import Candidates, Region, RegionLike, as_region
from emulant.regions.cut import CutRegion
from emulant.regions.discrete import distinct_rows

# A sequence is given up after this many coordinates, if too few of its points are in the region.
_MOST_VALUES = 1 << 26
# The most points that are drawn at once, which bounds the memory.
_LARGEST_DRAW = 1 << 20
# Faure's digits are scrambled down to this size.
_PRECISION = 1e-12


def _next_power_of_2(n: int) -> int:
    return 1 << math.ceil(math.log2(n))


def _nearest_candidates(U: Array, region: Candidates) -> Array:
    """Return, for each point of the unit cube in turn, the nearest candidate that is left."""
    points = region._embedded(region.points)
    if any(region.categories):
        U = region._embedded(region.domain._at(U))
    is_taken = np.zeros(len(points), dtype=bool)
    rows = []
    for u in U:
        row = region._tree.query(u)[1]
        if is_taken[row]:
            row = np.where(is_taken, np.inf, ((points - u) ** 2).sum(axis=1)).argmin()
        is_taken[row] = True
        rows.append(row)
    return region.points[rows]


def _feasible(U: Array, region: Region) -> Array:
    """Return the points of the region that some of the unit cube stand for."""
    if isinstance(region, CutRegion) and region._pivots:
        return region._solved(U[region._allows_shares(U)])
    points = region._at(U)
    return points[region._contains(points)] if region.has_constraints else points


def _first_points(n: int, region: Region, draw: Callable[[int], Array]) -> Array:
    """Return the first n points of a sequence that are in the region, or round to new ones.

    `draw(m)` gives its next m points, in the unit cube.
    """
    n = as_count("n", n)
    X = np.empty((0, region.d))
    _memory.require(8.0 * n * region.d, f"A design of {n} runs", "Ask for fewer.")
    require_points(n, region, X)
    if isinstance(region, Candidates):
        return _nearest_candidates(draw(_next_power_of_2(n))[:n], region)
    drawn = 0
    while len(X) < n:
        if drawn * region.d > max(_MOST_VALUES, 4 * n * region.d):
            raise InputError(
                f"only {len(X)} of the first {drawn:,} points of the sequence can be used in this "
                "region; use latin_hypercube or maximin"
            )
        # Doubling keeps the count a power of 2, as Sobol points prefer.
        U = draw(min(drawn, _LARGEST_DRAW) if drawn else _next_power_of_2(n))
        drawn += len(U)
        X = np.vstack([X, _feasible(U, region)])
        if region.is_discrete:
            X = distinct_rows(X)
    return X[:n].copy()


def sobol(n: int, region: RegionLike, rng: Seed = 0, *, scramble: bool = True) -> Array:
    """Return the first n points of a Sobol sequence, which covers a region evenly.

    It needs no search, and asking for more points with the same seed keeps the earlier ones. Use it
    for a large design, for test points, or when you do not yet know how many runs you can afford.
    The points are most even when n is a power of 2.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie, as in `latin_hypercube`. Points outside a constrained region are
        skipped. An input with levels gives each an equal stretch of the sequence, and a point that
        repeats an earlier one is skipped.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    scramble : bool, default=True
        Whether to randomise the sequence in a way that keeps it even. Without that it starts at a
        corner, and `rng` has no effect.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    References
    ----------
    Sobol (1967), USSR Computational Mathematics and Mathematical Physics 7, through SciPy.

    Examples
    --------
    >>> import emulant as em
    >>> em.design.sobol(4, 2, scramble=False).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]]
    """
    from scipy.stats import qmc

    region = as_region(region)
    seed = draw_seed(as_generator("rng", rng))
    engine = qmc.Sobol(region.d, scramble=as_flag("scramble", scramble), rng=seed)
    return _first_points(n, region, engine.random)


def halton(n: int, region: RegionLike, rng: Seed = 0, *, scramble: bool = True) -> Array:
    """Return the first n points of a Halton sequence, which covers a region evenly.

    It serves the same purposes as `sobol`, and has no preferred number of points, but is less even
    in many inputs. Each input reverses the digits of the run's number in a prime base of its own.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie, as in `latin_hypercube`. Points outside a constrained region are
        skipped. An input with levels gives each an equal stretch of the sequence, and a point that
        repeats an earlier one is skipped.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    scramble : bool, default=True
        Whether to randomise the sequence in a way that keeps it even. Without that it starts at a
        corner, and `rng` has no effect.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    References
    ----------
    Halton (1960), Numerische Mathematik 2, through SciPy.

    Examples
    --------
    >>> import emulant as em
    >>> em.design.halton(4, 2, scramble=False).round(3).tolist()
    [[0.0, 0.0], [0.5, 0.333], [0.25, 0.667], [0.75, 0.111]]
    """
    from scipy.stats import qmc

    region = as_region(region)
    seed = draw_seed(as_generator("rng", rng))
    engine = qmc.Halton(region.d, scramble=as_flag("scramble", scramble), rng=seed)
    return _first_points(n, region, engine.random)


def _least_prime(at_least: int) -> int:
    return next(r for r in itertools.count(max(at_least, 2)) if all(r % f for f in range(2, r)))


def _faure_points(index: Indices, d: int, base: int, permutation: Indices) -> Array:
    """Return the points of the sequence that have these increasing numbers."""
    count = math.ceil(math.log(index[-1] + 2, base)) + 1  # of digits
    digits = index // base ** np.arange(count)[:, None] % base
    pascal = np.array([[math.comb(j, i) % base for j in range(count)] for i in range(count)])
    scales = float(base) ** -np.arange(1, count + 1)
    # The zeros that follow the last digit are permuted too.
    tail = permutation[0] * (scales[-1] - min(scales[-1], _PRECISION)) / (base - 1)
    columns = []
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
    """Return the first n points of a Faure sequence, which covers a region evenly.

    It serves the same purposes as `sobol`. Its base r is the least prime that is at least the
    number of inputs, and its points are most even when n is a power of r.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie, as in `latin_hypercube`. Points outside a constrained region are
        skipped. An input with levels gives each an equal stretch of the sequence, and a point that
        repeats an earlier one is skipped.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    scramble : bool, default=True
        Whether to apply one random permutation to every digit.
    permutation : sequence of int, default=None
        If given, a permutation of 0, ..., r - 1 to apply in place of a random one.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    Notes
    -----
    Input k reverses the digits of the run's number after multiplying them by the k-th power of
    Pascal's matrix, modulo r. With :math:`n = r^m`, every cell of volume 1/n whose sides are powers
    of 1/r holds one run. Permuting the digits keeps that, and breaks up the planes on which the
    runs otherwise lie.

    References
    ----------
    Owen, Koehler and Sharifzadeh's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical
    Science 4.

    Examples
    --------
    >>> import emulant as em
    >>> em.design.faure(4, 2, scramble=False).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75], [0.75, 0.25]]
    """
    region = as_region(region)
    generator = as_generator("rng", rng)
    d = region.d
    base = _least_prime(d)
    order = generator.permutation(base) if as_flag("scramble", scramble) else np.arange(base)
    if permutation is not None:
        order = np.asarray(permutation)
        if not np.array_equal(np.sort(order, axis=None), np.arange(base)) or order.ndim != 1:
            raise InputError(f"permutation must hold each of 0, ..., {base - 1} once")
    drawn = 0

    def draw(m: int) -> Array:
        nonlocal drawn
        drawn += m
        return _faure_points(np.arange(drawn - m, drawn), d, base, order)

    return _first_points(n, region, draw)
