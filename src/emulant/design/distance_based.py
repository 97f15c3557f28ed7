"""Designs that are chosen by distances alone."""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from emulant import _memory
from emulant._files import PathLike
from emulant._typing import Array, Seed
from emulant._validation import as_count
from emulant.criteria.geometric import as_norm
from emulant.design._distance.covering import SphereCovering
from emulant.design._distance.packing import SpherePacking
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._latin.levels import ranks_of
from emulant.design._shared.existing import as_design_region, as_fixed, require_points
from emulant.design._shared.spreading import spread_out
from emulant.errors import InputError
from emulant.regions import Box, Region, RegionLike

# Noise that orders the runs of a maximin design that tie, and is too small to reorder the others.
_TIE_BREAKING = 1e-3


def _forced_design(n: int, region: Region, fixed: Array) -> Array | None:
    """Return the design if the region leaves no choice. Refuse an n that is out of reach."""
    bytes_per_run = 1000.0 + 200 * region.d  # mostly the lists of near pairs, or the probes
    _memory.require(
        as_count("n", n) * bytes_per_run, f"A search for {n} runs", "Use latin_hypercube."
    )
    if require_points(n, region, fixed):
        return None
    return spread_out(region._spread(int(region.size)), fixed, n, region)[0]


def _maximin(
    n: int, region: Region, metric: str, existing: ArrayLike | None, options: SearchOptions
) -> Array:
    as_norm(metric)
    fixed = as_fixed("existing", existing, region)
    forced = _forced_design(n, region, fixed)
    if n + len(fixed) == 1:
        centre = region._snap(region.box._from_unit(np.full((1, region.d), 0.5)))
        return centre if region._contains(centre)[0] else region._spread(1)
    if forced is not None:
        return forced
    return run(SpherePacking(n, fixed, region, metric, options.effort), options)


def maximin(
    n: int,
    region: RegionLike,
    metric: str = "euclidean",
    rng: Seed = 0,
    *,
    existing: ArrayLike | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    r"""Return n runs that are as far apart as a search can put them.

    Unlike in a Latin hypercube, runs may share the value of an input, and many lie on the boundary.
    Use it when every input matters, or for a region of awkward shape.

    It maximises the least distance between two runs, :math:`\min_{i<j} d_{ij}`, and then minimises
    the number of pairs that are so close. The search anneals `criteria.phi_p` and, on a continuous
    region, polishes the result.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie. Give a pair of bounds for each input, a mapping from names to such
        pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that many
        inputs.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs. It is measured after scaling
        each input's range to 1. Any two labels of a categorical input are 1 apart.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    existing : array_like of shape (m, d), default=None
        Any runs already made. The new ones keep away from these too.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, search for this many seconds in place of a fixed effort. The design then varies
        from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the search saves its progress. If the search is stopped, the same
        call resumes from that file.

    Returns
    -------
    ndarray of shape (n, d)
        The new runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 3.

    Examples
    --------
    Five runs in a square go to its corners and its centre:

    >>> import emulant as em
    >>> sorted(em.design.maximin(5, 2, effort=0.1).round(3).tolist())
    [[0.0, 0.0], [0.0, 1.0], [0.5, 0.5], [1.0, 0.0], [1.0, 1.0]]
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    return _maximin(n, as_design_region(region), metric, existing, options)


def minimax(
    n: int,
    region: RegionLike,
    metric: str = "euclidean",
    rng: Seed = 0,
    *,
    existing: ArrayLike | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    r"""Return n runs such that no point of the region is far from a run.

    Use it to keep the worst gap small, as when placing sensors. Its runs lie inside the region,
    whereas `maximin` pushes runs to the boundary. It minimises :math:`\max_x \min_i d(x, x_i)`,
    which is `criteria.fill_distance`.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie. Give a pair of bounds for each input, a mapping from names to such
        pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that many
        inputs.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs. It is measured after scaling
        each input's range to 1. Any two labels of a categorical input are 1 apart.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    existing : array_like of shape (m, d), default=None
        Any runs already made. They count toward covering the region.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, search for this many seconds in place of a fixed effort. The design then varies
        from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the search saves its progress. If the search is stopped, the same
        call resumes from that file.

    Returns
    -------
    ndarray of shape (n, d)
        The new runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    References
    ----------
    Johnson, Moore and Ylvisaker (1990), Journal of Statistical Planning and Inference 26.

    Examples
    --------
    With two runs between 0 and 4, no point need be farther than 1 from a run:

    >>> import emulant as em
    >>> sorted(em.design.minimax(2, [(0, 4)], effort=0.1).round(1).tolist())
    [[1.0], [3.0]]
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    region = as_design_region(region)
    p = as_norm(metric)
    fixed = as_fixed("existing", existing, region)
    forced = _forced_design(n, region, fixed)
    if forced is not None:
        return forced
    search = SphereCovering(n, fixed, region, p, options.effort, options.is_first_edition)
    return run(search, options)


def modified_maximin(
    n: int,
    region: RegionLike,
    metric: str = "euclidean",
    rng: Seed = 0,
    *,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    """Return a Latin hypercube that is made by spreading out the values of a maximin design.

    It finds a `maximin` design, and replaces the values of each input by evenly spaced ones in the
    same order, from bound to bound. Runs that tie take their order at random. It is mainly used to
    reproduce the paper below, since `latin_hypercube` searches among Latin hypercubes directly.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Box
        The bounds of each input. An int is the unit cube in that many inputs.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs. It is measured after scaling
        each input's range to 1.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, search for this many seconds in place of a fixed effort. The design then varies
        from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the search saves its progress. If the search is stopped, the same
        call resumes from that file.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.modified_maximin(5, 2, effort=0.1)
    >>> sorted(X[:, 0].tolist())
    [0.0, 0.25, 0.5, 0.75, 1.0]
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    box = as_design_region(region)
    if not isinstance(box, Box):
        raise InputError(
            f"modified_maximin needs a box of real inputs, not a {type(box).__name__} region; use "
            "latin_hypercube, which takes any"
        )
    U = box._to_unit(_maximin(n, box, metric, None, options))
    if n == 1:
        return box._from_unit(U)
    ranks = ranks_of(U + _TIE_BREAKING * options.generator(0).random(U.shape))
    return box._from_unit(ranks / (n - 1))
