"""Functions tabulated for the core: a polynomial on each unit interval, about its middle."""

import math

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._typing import Array


def nodes(start: int, stop: int, terms: int) -> Array:
    """Return the Chebyshev points of each interval from start to stop, an interval a row."""
    from numpy.polynomial import chebyshev

    return np.arange(start, stop)[:, None] + 0.5 + chebyshev.chebpts1(terms) / 2


def interpolate(values: Array) -> Array:
    """Return the table of a function from its values at `nodes`."""
    from numpy.polynomial import chebyshev

    terms = values.shape[1]
    level = values[:, terms // 2].copy()
    polynomials = chebyshev.chebvander(chebyshev.chebpts1(terms), terms - 1)
    series = product(values - level[:, None], polynomials * 2 / terms)
    series[:, 0] = series[:, 0] / 2 + level
    powers: Array = np.array(
        [np.pad(chebyshev.cheb2poly(row), (0, terms))[:terms] for row in np.eye(terms)]
    )
    return (product(series, powers) * 2.0 ** np.arange(terms)).ravel()


def joined(table: Array, terms: int) -> Array:
    """Return a table in which each polynomial ends where the next begins, to far below rounding.

    Kriging weights of 1e10 would turn the gaps of `interpolate`, of a rounding or so, into steps
    in a prediction. The last two coefficients are small enough to hold such a correction.
    """
    rows = table.reshape(-1, terms).copy()
    powers = np.arange(terms)
    # Each of these products is exact, and so is their sum.
    parts = np.hstack([rows[1:] * (-0.5) ** powers, -rows[:-1] * 0.5**powers])
    gaps = np.array([math.fsum(own) for own in parts.tolist()])
    # An even and an odd power: together they are zero at the start, and the gap at the end.
    rows[:-1, -2:] += gaps[:, None] / 2 * 2.0 ** powers[-2:]
    return rows.ravel()
