"""SciPy distributions, as quadrature rules and samples."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.regions.base import sobol_points

# Each half of a rule has panels between these probabilities, counted from its own end.
_EDGES = np.r_[0.0, 2.0 ** np.arange(-24, -6), np.arange(1, 33) / 64]
# A heavy tail gets these too. Beyond them, Student's t(3) has a millionth of its variance.
_FAR_EDGES = 4.0 ** np.arange(-30, -12)
# Nodes beyond this are left out, so that the square of a quadratic trend stays finite.
_FARTHEST = 1e50
# A discrete distribution with more values than this is integrated like a continuous one.
_MOST_VALUES = 2048


def require_frozen(what: str, distribution: Any) -> None:
    """Refuse a family of SciPy distributions that still lacks its shape."""
    if shapes := getattr(distribution, "shapes", None):
        raise InputError(f"the distribution of {what} needs its parameters, {shapes}")


def quantile_function(distribution: Any) -> Callable[[Array], Any] | None:
    """Return the quantile function of an old-style or a new-style SciPy distribution."""
    return getattr(distribution, "ppf", getattr(distribution, "icdf", None))


def is_distribution(weight: Any) -> bool:
    """Return whether a weight is the distribution of one input, rather than a mere function."""
    return quantile_function(weight) is not None and hasattr(weight, "cdf")


def quantiles(distribution: Any, u: Array, name: str) -> Array:
    """Return the quantiles of a SciPy distribution."""
    require_frozen(name, distribution)
    function = quantile_function(distribution)
    if function is None:
        raise InputError(f"{name} must be a number or a SciPy distribution, not {distribution!r}")
    return as_numbers(f"a quantile of {name}", function(u))


def is_discrete(distribution: Any) -> bool:
    """Return whether single values have a probability."""
    if not hasattr(distribution, "pmf"):
        return False
    return bool(distribution.pmf(quantiles(distribution, np.array([0.5]), "an input"))[0] > 0)


def share_between(distribution: Any, lower: float, upper: float) -> float:
    """Return the probability from lower to upper, both included."""
    start, stop = distribution.cdf(np.array([lower, upper]))
    on_edge = distribution.pmf(lower) if is_discrete(distribution) else 0.0
    return float(stop - start + on_edge)


def upper_quantiles(distribution: Any, shares: Array) -> Any:
    """Return the values above which these shares lie, which 1 - share would round away."""
    function = getattr(distribution, "isf", getattr(distribution, "iccdf", None))
    return quantiles(distribution, 1 - shares, "an input") if function is None else function(shares)


def has_heavy_tail(distribution: Any) -> bool:
    """Return whether the last of `_EDGES` lies much further out than a normal's would."""
    shares = np.array([_EDGES[1], 0.25, 0.75, 1 - _EDGES[1]])
    lowest, low, high, highest = quantiles(distribution, shares, "an input")
    # The ratio is 8 for a normal distribution, and 15 for an exponential one.
    return bool(highest - lowest > 20 * (high - low))


def _half_rule(edges: Array, marks: Array) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights, splitting each panel that holds several marks."""
    marks = marks[(marks > edges[1]) & (marks < edges[-1])]
    panels = np.searchsorted(edges, marks)
    edges = np.union1d(edges, marks[np.bincount(panels)[panels] > 1])[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    lengths = np.diff(edges, axis=0)
    return (edges[:-1] + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / 2).ravel()


def quantile_rule(
    distribution: Any, lower: float = -np.inf, upper: float = np.inf, marks: Array | None = None
) -> tuple[Array, Array]:
    """Return increasing nodes, and their weights, that average over a distribution.

    It is a composite Gauss-Legendre rule in the probability, finer toward both ends, so neither a
    pole, a long tail nor the distribution's place and scale matter to it. The distribution is cut
    at lower and upper. The rule is also about as fine as `marks`, some values of the input.
    """
    start = 0.0 if lower == -np.inf else float(distribution.cdf(lower))
    stop = 1.0 if upper == np.inf else float(distribution.cdf(upper))
    mass = stop - start
    edges = _EDGES
    if mass == 1 and has_heavy_tail(distribution) and not is_discrete(distribution):
        edges = np.union1d(edges, _FAR_EDGES)
    marked = np.empty(0) if marks is None else (distribution.cdf(marks) - start) / mass
    below, below_weights = _half_rule(edges, marked)
    above, above_weights = _half_rule(edges, 1 - marked)
    quantile: Any = quantile_function(distribution)
    with np.errstate(all="ignore"):
        nodes = np.r_[
            quantile(start + mass * below), upper_quantiles(distribution, 1 - stop + mass * above)
        ]
    kept = np.abs(nodes) < _FARTHEST
    nodes, places = np.unique(nodes[kept].clip(lower, upper), return_inverse=True)
    weights = np.bincount(places, np.r_[below_weights, above_weights][kept])
    return nodes, weights / weights.sum()


def discrete_rule(distribution: Any) -> tuple[Array, Array]:
    """Return the values of a discrete distribution, and their probabilities."""
    nodes, weights = quantile_rule(distribution)
    if hasattr(listed := getattr(distribution, "dist", distribution), "xk"):
        values = listed.xk + (distribution.support()[0] - listed.xk[0])
        return values.astype(float), listed.pk.astype(float)
    if nodes[-1] - nodes[0] >= _MOST_VALUES:
        return nodes, weights
    values = nodes[0] + np.arange(round(nodes[-1] - nodes[0]) + 1)
    masses = distribution.pmf(values)
    return values, masses / masses.sum()


def draws(distribution: Any, m: int, d: int) -> Array | None:
    """Return (m, d) points of a joint distribution, always the same, or None if it gives none.

    Those of a multivariate normal or t are quasi-random.
    """
    from scipy import special

    kind = type(distribution).__name__
    if kind == "multivariate_normal_frozen" and distribution.dim == d:
        return distribution.mean + _correlated(sobol_points(m, d), distribution.cov)
    if kind == "multivariate_t_frozen" and distribution.dim == d:
        U = sobol_points(m, d + 1)
        radii = np.sqrt(distribution.df / special.chdtri(distribution.df, U[:, :1]))
        return distribution.loc + radii * _correlated(U[:, 1:], distribution.shape)
    if hasattr(distribution, "resample"):
        points = distribution.resample(m, seed=0).T
    elif hasattr(distribution, "rvs"):
        points = distribution.rvs(size=m, random_state=0)
    else:
        return None
    points = as_numbers("a draw from weight", points).reshape(m, -1)
    if points.shape[1] != d:
        raise InputError(f"weight is a distribution of {points.shape[1]} inputs, not of {d}")
    return points


def _correlated(U: Array, covariance: Array) -> Array:
    """Return normal points of this covariance, which may be singular, from uniform ones."""
    from scipy.special import ndtri

    # Inputs may differ in scale by more than the eigenvalues have digits.
    scales = np.sqrt(np.diag(covariance))
    divisors = np.where(scales > 0, scales, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisors, divisors))
    root = (vectors * np.sqrt(values.clip(0.0)))[:, ::-1]
    return np.einsum("ij,kj->ik", ndtri(U.clip(1e-12, 1 - 1e-12)), root) * scales
