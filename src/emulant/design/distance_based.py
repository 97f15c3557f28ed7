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
from emulant.design._shared.existing import as_fixed, require_points
from emulant.design._shared.spreading import spread_out
from emulant.regions import Region, RegionLike, as_region
from emulant.regions.box import as_box


def _prepare(n: int, region: Region, existing: ArrayLike | None) -> tuple[Array, Array | None]:
    """Return the fixed runs, and the answer if the region leaves no choice."""
    fixed = as_fixed("existing", existing, region)
    _memory.require(
        as_count("n", n) * (1000.0 + 200 * region.d),
        f"A search for {n} runs",
        "Use latin_hypercube.",
    )
    if require_points(n, region, fixed):
        return fixed, None
    return fixed, spread_out(region._spread(int(region.size)), fixed, n, region.box)[0]


def _pack(
    n: int, region: Region, metric: str, existing: ArrayLike | None, options: SearchOptions
) -> Array:
    as_norm(metric)
    fixed, forced = _prepare(n, region, existing)
    if n + len(fixed) == 1:
        centre = region._snap(region.box._from_unit(np.full((1, region.d), 0.5)))
        return centre if region._contains(centre)[0] else region._spread(1)
    return (
        run(SpherePacking(n, fixed, region, metric, options.effort), options)
        if forced is None
        else forced
    )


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
    metric : {"euclidean", "cityblock"}
    existing : array_like of shape (m, d), optional
        Runs already made, from which the new ones also keep away.
    n, region, rng, effort, time_limit, progress, executor, checkpoint
        As in `optimal`.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 3.
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    return _pack(n, as_region(region), metric, existing, options)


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
    n, region, metric, rng, existing, effort, time_limit, progress, executor, checkpoint
        As in `maximin`.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Johnson, Moore and Ylvisaker (1990), Journal of Statistical Planning and Inference 26.
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    where = as_region(region)
    p, (fixed, forced) = as_norm(metric), _prepare(n, where, existing)
    return (
        run(SphereCovering(n, fixed, where, p, options.effort), options)
        if forced is None
        else forced
    )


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
    region : int, array_like of shape (d, 2) or Box
    n, metric, rng, effort, time_limit, progress, executor, checkpoint
        As in `maximin`.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4.
    """
    options, box = (
        SearchOptions(rng, effort, time_limit, progress, executor, checkpoint),
        as_box(region),
    )
    U = box._to_unit(_pack(n, box, metric, None, options))
    if n == 1:
        return box._from_unit(U)
    return box._from_unit(ranks_of(U + 1e-3 * options.generator(0).random(U.shape)) / (n - 1))
