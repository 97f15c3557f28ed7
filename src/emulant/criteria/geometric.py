"""Criteria of a design's geometry, which need no model.

With a region, distances are taken after scaling it to the unit cube. Any two labels of a
categorical input are 1 apart.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulant._typing import Array
from emulant._validation import as_choice, as_number, as_points
from emulant.criteria.mixed import (
    LABEL_GAP,
    gaps,
    label_means,
    largest_canonical_correlation,
    level_offsets,
)
from emulant.criteria.nearest import NearestRuns
from emulant.errors import InputError
from emulant.regions import Region, RegionLike, as_region
from emulant.regions.descent import Function
from emulant.regions.extremes import peaks, with_boundary

_BLOCK = 1 << 21
# A climb to a hole is on a soft minimum of the distances, which is sharper each time.
_CLIMB_ORDERS = (50.0, 500.0, 10_000.0)


def as_norm(metric: str) -> int:
    """Return the order of a metric's norm."""
    return 2 if as_choice("metric", metric, ("euclidean", "cityblock")) == "euclidean" else 1


def _unit(X: ArrayLike, region: RegionLike | None) -> tuple[Array, Region]:
    """Return the runs in the unit cube, and their region."""
    if region is not None:
        where = as_region(region)
        return where.to_unit(X), where
    U = as_points("X", X)
    return U, as_region(U.shape[1])


def _embedded(X: ArrayLike, region: RegionLike | None, metric: str) -> Array:
    """Return coordinates in which the metric is the distance between runs."""
    if region is None:
        return as_points("X", X)
    U, where = _unit(X, region)
    return where._embed(U, as_norm(metric))


def _blocks(U: NDArray[Any]) -> Iterator[tuple[Any, Any, Any]]:
    """Yield some rows, the rows from there on, and which of their pairs are new."""
    step = max(_BLOCK // len(U), 1)
    for start in range(0, len(U) - 1, step):
        rows = U[start : start + step]
        later = U[start:]
        yield rows, later, np.arange(len(rows))[:, None] < np.arange(len(later))


def min_distance(
    X: ArrayLike,
    region: RegionLike | None = None,
    metric: str = "euclidean",
    return_index: bool = False,
) -> Any:
    r"""Return the least distance between two runs of a design. Larger is better.

    Runs that are close together tell nearly the same thing, so this is the simplest measure of how
    well a design fills a region. It is :math:`\min_{i<j} d_{ij}`.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The region that the design is for. Each input's range is scaled to 1, and any two labels of
        a category are 1 apart. With None, X is taken as it is.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs.
    return_index : bool, default=False
        Whether to also return how many pairs of runs are that close, to six digits. Between designs
        with the same least distance, fewer such pairs is better.

    Returns
    -------
    distance : float
        The least distance, which is infinite for a single run.
    index : int
        The number of pairs at that distance, if `return_index` is true.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 2.

    Examples
    --------
    >>> import emulant as em
    >>> em.criteria.min_distance([[0, 0], [3, 4], [6, 8]], return_index=True)
    (5.0, 2)
    """
    from scipy.spatial import KDTree

    U = _embedded(X, region, metric)
    p = as_norm(metric)
    tree: Any = KDTree(U)
    # A bound from a few runs prunes the search for the rest.
    bound = tree.query(U[:200], [2], p=p)[0].min() * (1 + 2e-6) + 1e-150
    nearest = tree.query(U, [2], p=p, distance_upper_bound=bound)[0][:, 0]
    least = float(nearest.min())
    if not return_index:
        return least
    close = U[nearest <= least * (1 + 1e-6)]
    counts = tree.query_ball_point(close, least * (1 + 1e-6), p=p, return_length=True)
    return least, int((counts - 1).sum() // 2)


def phi_p(
    X: ArrayLike, region: RegionLike | None = None, p: float = 50.0, metric: str = "euclidean"
) -> float:
    r"""Return a smooth measure of how close together the runs are. Smaller is better.

    .. math:: \phi_p = \left(\sum_{i<j} d_{ij}^{-p}\right)^{1/p}

    Unlike `min_distance` it depends on every pair of runs, so it can tell apart designs that have
    the same closest pair.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The region that the design is for. Each input's range is scaled to 1, and any two labels of
        a category are 1 apart. With None, X is taken as it is.
    p : float, default=50.0
        How much the closest pairs dominate. As it grows, the result tends to the reciprocal of the
        least distance.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs.

    Returns
    -------
    float
        The value, which is infinite if a run is repeated.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, (3.1).

    Examples
    --------
    >>> import emulant as em
    >>> round(em.criteria.phi_p([[0.0], [0.5], [1.0]]), 3)
    2.028
    """
    from scipy.spatial.distance import cdist

    U = _embedded(X, region, metric)
    power = as_number("p", p, positive=True)
    least = min_distance(U, None, metric)
    if least == 0:
        return math.inf
    ratios = (least / cdist(a, b, metric)[new] for a, b, new in _blocks(U))  # type: ignore[call-overload]
    return float(sum(np.sum(own**power) for own in ratios) ** (1 / power) / least)


def discrepancy(X: ArrayLike, region: RegionLike | None = None) -> float:
    r"""Return how far the runs are from an even spread over the region. Smaller is better.

    A design of low discrepancy gives a good estimate of an average. This is the squared centred L2
    discrepancy. With :math:`z = x - 1/2` in the unit cube, it is

    .. math:: (13/12)^d - \frac2n \sum_i \prod_k (1 + |z_{ik}|/2 - z_{ik}^2/2)
        + \frac1{n^2} \sum_{ij} \prod_k (1 + |z_{ik}|/2 + |z_{jk}|/2 - |z_{ik} - z_{jk}|/2).

    A categorical input with L labels has the factor 5/4 in the last product where two runs share a
    label and 1 where they do not, and 1 + 1/(4L) in the other two terms.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The region that the design is for, within whose bounds the runs must lie. None is the unit
        cube.

    Returns
    -------
    float
        The squared discrepancy.

    References
    ----------
    Hickernell (1998), Mathematics of Computation 67.

    Examples
    --------
    >>> import emulant as em
    >>> round(em.criteria.discrepancy([[0.25], [0.75]]), 4)
    0.0208
    >>> round(em.criteria.discrepancy([[0.1], [0.2]]), 4)
    0.1833
    """
    from scipy.stats import qmc

    U, where = _unit(X, region)
    for row, k in np.argwhere(np.abs(U - 0.5) > 0.5 + 1e-9):
        raise InputError(
            f"X is outside the region at row {row}, column {k}; give a region around it"
        )
    if any(where.categories):
        return _discrepancy_with_labels(U.clip(0, 1), where)
    return float(qmc.discrepancy(U.clip(0, 1)))


def _discrepancy_with_labels(U: Array, region: Region) -> float:
    is_label = region._is_categorical
    sizes = np.where(is_label, LABEL_GAP / 2, np.abs(U - 0.5))
    means = label_means(region)
    singles = np.where(is_label, means, 1 + sizes / 2 - sizes**2 / 2).prod(axis=1)
    total = (1 + sizes).prod(axis=1).sum()
    for rows, later, is_new in _blocks(np.arange(len(U))):
        pairs = 2.0 * is_new
        for x, size, flag in zip(U.T, sizes.T, is_label, strict=True):
            gap = gaps(x[rows], x[later], flag) * (LABEL_GAP if flag else 1.0)
            pairs *= 1 + (size[rows, None] + size[later] - gap) / 2
        total += pairs.sum()
    whole = np.where(is_label, means, 13 / 12).prod()
    return float(whole - 2 * singles.mean() + total / len(U) ** 2)


def maxpro(X: ArrayLike, region: RegionLike | None = None) -> float:
    r"""Return how close together the runs are in any subset of the inputs. Smaller is better.

    A design that does well by this maximum projection criterion still fills the region if some
    inputs turn out not to matter. It is

    .. math:: \left[\binom{n}{2}^{-1} \sum_{i<j} \prod_k (x_{ik} - x_{jk})^{-2}\right]^{1/d}.

    In a `Mixed` region, 1/L is added to each gap in an input with L levels, and the gap between two
    labels is 1.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The region that the design is for. Each input's range is scaled to 1, and any two labels of
        a category are 1 apart. With None, X is taken as it is.

    Returns
    -------
    float
        The value, which is infinite if two runs share a value of any real input.

    References
    ----------
    Joseph, Gul and Ba (2015), Biometrika 102; and (2020), Journal of Quality Technology 52, for
    levels.

    Examples
    --------
    >>> import emulant as em
    >>> round(em.criteria.maxpro([[0, 0], [0.5, 1], [1, 0.5]]), 3)
    2.828
    >>> em.criteria.maxpro([[0, 0], [0, 1], [1, 0.5]])
    inf
    """
    from scipy.special import logsumexp

    U, where = _unit(X, region)
    n, d = U.shape
    offsets = level_offsets(where)
    if n == 1 or not np.diff(np.sort(U[:, offsets == 0], axis=0), axis=0).all():
        return 0.0 if n == 1 else math.inf
    totals = []
    is_label = where._is_categorical
    for a, b, new in _blocks(U):
        logs = sum(np.log(gaps(a[:, k], b[:, k], is_label[k])[new] + offsets[k]) for k in range(d))
        totals.append(logsumexp(-2 * logs))
    return math.exp((logsumexp(totals) - math.log(n * (n - 1) / 2)) / d)


def max_correlation(X: ArrayLike, region: RegionLike | None = None) -> float:
    """Return the largest correlation between two inputs of a design. Smaller is better.

    The effects of two inputs that rise and fall together are hard to tell apart. Inputs that do not
    vary are left out. For a categorical input, the correlation is the largest that any numbering of
    its labels gives.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The region that the design is for. It is needed only to say which inputs are categorical.

    Returns
    -------
    float
        The largest absolute correlation, from 0 to 1.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4.

    Examples
    --------
    >>> import emulant as em
    >>> round(em.criteria.max_correlation([[0, 0], [0.5, 1], [1, 0.5]]), 3)
    0.5
    """
    U, where = _unit(X, region)
    varies = np.ptp(U, axis=0) > 0
    if varies.sum() < 2:
        return 0.0
    if any(where.categories):
        return largest_canonical_correlation(U[:, varies], where._is_categorical[varies])
    return float(np.abs(np.triu(np.corrcoef(U[:, varies].T), 1)).max())


def holes(
    runs: NearestRuns, region: Region, probes: Array, climbs: int = len(_CLIMB_ORDERS)
) -> tuple[Array, Array]:
    """Return the points of a region that are locally farthest from embedded runs, and how far."""
    box = region.box

    def nearest(X: Array) -> Array:
        return runs.distances(region._embedded(X, runs.p))

    def soft_nearest(order: float) -> Function:
        def function(X: Array) -> tuple[Array, Array]:
            distances, gradient = runs.soft_distances(region._embedded(X, runs.p), order)
            return distances, gradient[:, : box.d] / box._stretch(X)

        return function

    values = nearest(probes)
    best = np.argsort(-values, kind="stable")[: min(64 + 8 * len(runs.U), 512)]
    points = probes[best]
    for order in _CLIMB_ORDERS[:climbs] if region.size > len(probes) else ():
        function = soft_nearest(order)
        points = peaks(function, region, points, function(points)[0], len(points), 25)[0]
    points = np.vstack([points, probes[best[:1]]])
    return points, nearest(points)


def fill_distance(X: ArrayLike, region: RegionLike, metric: str = "euclidean") -> float:
    r"""Return how far a point of the region can be from its nearest run. Smaller is better.

    It is the radius of the largest gap in the design, :math:`\max_x \min_i d(x, x_i)`. On a finite
    region of up to 131,072 points it is exact. Elsewhere it is found by climbing from a sample, and
    is a close lower bound.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The design, one run per row.
    region : int, array_like of shape (d, 2), mapping or Region
        The region that the design is for. Each input's range is scaled to 1, and any two labels of
        a category are 1 apart.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance: in a straight line, or summed over the inputs.

    Returns
    -------
    float
        The distance.

    References
    ----------
    Johnson, Moore and Ylvisaker (1990), Journal of Statistical Planning and Inference 26.

    Examples
    --------
    The corners of a square are the farthest from a run at its centre:

    >>> import emulant as em
    >>> round(em.criteria.fill_distance([[0.5, 0.5]], 2), 3)
    0.707
    """
    where = as_region(region)
    count = 1 << 17 if where.domain.size <= 1 << 17 else 1 << 14
    probes = with_boundary(where.domain, count)
    runs = NearestRuns(_embedded(X, where, metric), as_norm(metric))
    return float(holes(runs, where.domain, probes)[1].max())
