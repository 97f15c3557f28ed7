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
    r"""Return n runs as far apart as a search can put them: a packing of spheres.

    It maximises :math:`\min_{i<j} d_{ij}` in the unit cube, and then minimises the number of pairs
    that are so close. It anneals :math:`\phi_p` and, on a continuous region, polishes the result.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), or a region
        Where the runs may lie. An int is the unit cube in that many inputs.
    metric : {"euclidean", "cityblock"}, default "euclidean"
        The distance, which is taken after scaling the region's box to the unit cube. Any two
        labels of a categorical input are 1 apart.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    existing : array_like of shape (m, d), optional
        Runs already made, from which the new ones also keep away.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n, d)
        The new runs, in the region's units.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 3.

    Examples
    --------
    >>> sorted(maximin(5, 2).round(3).tolist())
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
    r"""Return n runs that leave no point far from a run: the least `criteria.fill_distance`.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), or a region
        Where the runs may lie. An int is the unit cube in that many inputs.
    metric : {"euclidean", "cityblock"}, default "euclidean"
        The distance, which is taken after scaling the region's box to the unit cube. Any two
        labels of a categorical input are 1 apart.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    existing : array_like of shape (m, d), optional
        Runs already made, which also cover the region.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n, d)
        The new runs, in the region's units.

    References
    ----------
    Johnson, Moore and Ylvisaker (1990), Journal of Statistical Planning and Inference 26.

    Examples
    --------
    >>> sorted(minimax(2, [(0, 4)]).round(1).tolist())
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
    """Return the Latin hypercube that has the order of a maximin design in each input.

    The levels run from bound to bound, and runs that tie take theirs at random.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2) or Box
        The range of each input. An int is the unit cube in that many inputs.
    metric : {"euclidean", "cityblock"}, default "euclidean"
        The distance, which is taken after scaling the region's box to the unit cube.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4.

    Examples
    --------
    >>> sorted(modified_maximin(5, 2)[:, 0].tolist())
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
