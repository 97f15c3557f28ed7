"""Correlation matrices, one input at a time, straight from the formulas."""

import numpy as np
from scipy.special import gamma, kv

import emulant as em


def matern(u, nu):
    if nu == 0.5:
        return np.exp(-u)
    if nu == 1.5:
        return (1 + u) * np.exp(-u)
    if nu == 2.5:
        return (1 + u + u * u / 3) * np.exp(-u)
    # Bessel's function is slow, and on a grid the same distances come up many times.
    distinct, where = np.unique(np.where(u > 0, u, 1.0), return_inverse=True)
    bessel = (distinct**nu * kv(nu, distinct))[where].reshape(np.shape(u))
    return np.where(u > 0, bessel / (gamma(nu) * 2 ** (nu - 1)), 1.0)


def cubic_spline(u):
    v = np.maximum(1 - u, 0)
    return np.where(u < 0.5, 1 - 6 * u * u * v, 2 * v * v * v)


def at(parameter, k):
    return parameter[k] if np.ndim(parameter) else parameter


def weighted_terms(c):
    return zip(c.weights, ((term, list(inputs)) for term, inputs in c.terms), strict=True)


def factor(c, k, h):
    """Return input k's factor at distances h as (polynomial, exponent); either may be None."""
    if isinstance(c, em.Cubic):
        return 1 + h * h * (at(c.theta2, k) / 6 * h - at(c.theta1, k) / 2), None
    if isinstance(c, em.Gaussian):
        return None, at(c.theta, k) * h * h
    if isinstance(c, em.PowerExponential):
        return None, at(c.theta, k) * h ** at(c.p, k)
    u = at(c.theta, k) * h
    if isinstance(c, em.Exponential):
        return None, u
    if isinstance(c, em.Linear):
        return np.maximum(1 - u, 0) if c.nonnegative else 1 - u, None
    if isinstance(c, em.CubicSpline):
        return cubic_spline(u), None
    if c.nu in (1.5, 2.5):
        return 1 + u if c.nu == 1.5 else 1 + u * (1 + u / 3), u
    return matern(u, c.nu), None


def matrix(c, X, X2=None):
    """Return R(X, X2), with one exponential for all inputs and no (n, m, d) array."""
    X2 = X if X2 is None else X2
    if isinstance(c, em.Additive):
        return sum(w * matrix(term, X[:, k], X2[:, k]) for w, (term, k) in weighted_terms(c))
    distances = (np.abs(np.subtract.outer(a, b)) for a, b in zip(X.T, X2.T, strict=True))
    if getattr(c, "radial", False):
        squares = sum((at(c.theta, k) * h) ** 2 for k, h in enumerate(distances))
        return matern(np.sqrt(squares), c.nu)
    product, total = 1.0, 0.0
    for k, h in enumerate(distances):
        polynomial, exponent = factor(c, k, h)
        if polynomial is not None:
            product *= polynomial
        if exponent is not None:
            total -= exponent
    return product * np.exp(total)
