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
    r"""Return the least distance between two runs, :math:`\min_{i<j} d_{ij}`. Larger is better.

    Parameters
    ----------
    X : array_like of shape (n, d)
    region : region, optional
        It is scaled to the unit cube, and two labels are 1 apart. Without one, X is taken as it is.
    metric : {"euclidean", "cityblock"}
    return_index : bool
        Also return the index: how many pairs are that close, to six digits. Fewer is better.

    Returns
    -------
    distance : float
        Infinite for one run.
    index : int, if asked for

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 2.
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
    r"""Return :math:`\phi_p = (\sum_{i<j} d_{ij}^{-p})^{1/p}`. Smaller is better.

    Parameters
    ----------
    X, region, metric
        As in `min_distance`.
    p : float
        As it grows, the criterion tends to the reciprocal of the least distance.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, (3.1).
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
    r"""Return the squared centred L2 discrepancy. Smaller is better.

    With :math:`z = x - 1/2`, it is

    .. math:: (13/12)^d - \frac2n \sum_i \prod_k (1 + |z_{ik}|/2 - z_{ik}^2/2)
        + \frac1{n^2} \sum_{ij} \prod_k (1 + |z_{ik}|/2 + |z_{jk}|/2 - |z_{ik} - z_{jk}|/2)

    A categorical input with L labels has the factor 5/4 in the last product where two runs share
    a label and 1 where they do not, and 1 + 1/(4L) in the other two terms.

    Parameters
    ----------
    X, region
        As in `min_distance`. The runs must lie in the region's box, or in the unit cube.

    References
    ----------
    Hickernell (1998), Mathematics of Computation 67.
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
    r"""Return the maximum projection criterion. Smaller is better.

    .. math:: \left[\binom{n}{2}^{-1} \sum_{i<j} \prod_k (x_{ik} - x_{jk})^{-2}\right]^{1/d}

    It is infinite if two runs share a value of any input. In a `Mixed` region, 1/L is added to
    each gap in an input with L levels, and the gap between two labels is 1.

    Parameters
    ----------
    X, region
        As in `min_distance`.

    References
    ----------
    Joseph, Gul and Ba (2015), Biometrika 102; and (2020), Journal of Quality Technology 52, for
    levels.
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
    """Return the largest absolute correlation between two inputs that vary. Smaller is better.

    For a categorical input it is the largest that any numbering of the labels gives.

    Parameters
    ----------
    X, region
        As in `min_distance`.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4.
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
    r"""Return how far a point of the region can be from the runs. Smaller is better.

    It is :math:`\max_x \min_i d(x, x_i)`, found as in `MaxMSE`: exactly on a finite region of up
    to 131,072 points, and elsewhere as a close lower bound.

    Parameters
    ----------
    X, region, metric
        As in `min_distance`.

    References
    ----------
    Johnson, Moore and Ylvisaker (1990), Journal of Statistical Planning and Inference 26.
    """
    where = as_region(region)
    count = 1 << 17 if where.domain.size <= 1 << 17 else 1 << 14
    probes = with_boundary(where.domain, count)
    runs = NearestRuns(_embedded(X, where, metric), as_norm(metric))
    return float(holes(runs, where.domain, probes)[1].max())
