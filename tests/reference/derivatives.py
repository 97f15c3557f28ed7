"""Covariances of responses and their derivatives, in the order of Morris (1993) (1.8)."""

import numpy as np
from scipy.special import gamma, kv

import emulant as em
from tests.reference.correlations import at, cubic_spline, matern, weighted_terms


def matern_slope(u, nu):
    """Return -phi'(u) / u."""
    return matern(u, nu - 1) / (2 * (nu - 1))


def jet(c, k, h):
    """Return input k's factor and its first two derivatives at signed distances h."""
    if isinstance(c, em.Cubic):
        a, b = at(c.theta1, k), at(c.theta2, k) * np.abs(h)
        return 1 + h * h * (b / 6 - a / 2), h * (b / 2 - a), b - a
    theta = at(c.theta, k)
    if isinstance(c, em.Gaussian):
        R = np.exp(-theta * h * h)
        return R, -2 * theta * h * R, (4 * theta**2 * h * h - 2 * theta) * R
    u = theta * np.abs(h)
    if isinstance(c, em.CubicSpline):
        v = np.maximum(1 - u, 0)
        first = np.where(u < 0.5, u * (18 * u - 12), -6 * v * v)
        return (
            cubic_spline(u),
            theta * np.sign(h) * first,
            theta**2 * np.where(u < 0.5, 36 * u - 12, 12 * v),
        )
    R, slope = matern(u, c.nu), matern_slope(u, c.nu)
    return R, -(theta**2) * h * slope, theta**2 * (R - (2 * c.nu - 1) * slope)


def _radial(c, H, out):
    theta2 = np.broadcast_to(c.theta, len(H)) ** 2
    C = theta2[:, None, None] * H
    u = np.sqrt((C * H).sum(axis=0))
    safe = np.where(u > 0, u, 1.0)
    slope = matern_slope(u, c.nu)
    if c.nu == 2.5:
        bend = np.exp(-u) / 3
    else:
        bend = safe ** (c.nu - 2) * kv(c.nu - 2, safe) / (gamma(c.nu) * 2 ** (c.nu - 1))
    out[0, 0] = matern(u, c.nu)
    out[0, 1:] = slope * C
    out[1:, 0] = -out[0, 1:]
    for k in range(len(H)):
        out[k + 1, 1:] = -bend * C[k] * C
        out[k + 1, k + 1] += theta2[k] * slope


def _product(c, H, out):
    R, first, second = np.stack([jet(c, k, h) for k, h in enumerate(H)], axis=1)
    R[R == 0] = 1e-100
    first /= R
    out[0, 0] = R.prod(axis=0)
    out[1:, 0] = out[0, 0] * first
    out[0, 1:] = -out[1:, 0]
    for k in range(len(H)):
        out[k + 1, 1:] = out[0, k + 1] * first
        out[k + 1, k + 1] = -out[0, 0] * second[k] / R[k]


def blocks(c, X, X2=None):
    X2 = X if X2 is None else X2
    (n, d), m = X.shape, len(X2)
    out = np.zeros((d + 1, d + 1, n, m))
    if isinstance(c, em.Additive):
        for w, (term, k) in weighted_terms(c):
            own = blocks(term, X[:, k], X2[:, k]).reshape(n, len(k) + 1, m, len(k) + 1)
            places = np.append(0, np.add(k, 1))
            out[np.ix_(places, places)] += w * own.transpose(1, 3, 0, 2)
    else:
        H = X.T[:, :, None] - X2.T[:, None, :]
        (_radial if getattr(c, "radial", False) else _product)(c, H, out)
    return out.transpose(2, 0, 3, 1).reshape(n * (d + 1), m * (d + 1))
