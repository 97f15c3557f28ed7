"""A quick estimate of every length scale from the roughness of the inputs' main effects.

This is the method of Owen, Koehler and Sharifzadeh, in the discussion of Sacks, Welch, Mitchell and
Wynn (1989). With input j scaled to [0, 1], the roughness of its main effect g_j over m steps is

    sum_i (g_j(i / m) - g_j((i - 1) / m))^2,

and under a product correlation its expected value is

    2 m sigma2 (1 - R_j(1 / m)) prod_{k != j} A_k,

where A_k is the average of R_k over all pairs of values. Equating the two gives d equations for the
d thetas. They wrote it for R_j(h) = exp(-theta_j h). Here the power of h may be 2 as well.
"""

import numpy as np

from emulant._typing import Array
from emulant.models._data.runs import Runs

# A main effect is a polynomial of this degree, which can turn three times.
_DEGREE = 4
# Backfitting has all but settled after this many passes over the inputs.
_PASSES = 8
# A term is kept only as far as its square exceeds this many times its sampling variance.
_THRESHOLD = 2.0
_ITERATIONS = 12
# An average over pairs of values is taken at this many evenly spaced distances.
_DISTANCES = 32
# No main effect may use up more than this share of the correlation in one step.
_MOST_FALL = 0.9
# The method takes m and sigma2 as given, so the likelihood chooses among these. A smooth response
# has a sigma2 of many times its variance.
_STEPS = (2, 6)
_VARIANCES = (2.0, 10.0, 100.0)
# An input with no main effect may act through an interaction, so it keeps this share of the
# largest theta. A descent could not raise it from nothing.
_LEAST_SHARE = 1e-2
# More runs than this would only sharpen what is no more than a start.
_MOST_RUNS = 2000


def _polynomials(U: Array) -> Array:
    """Return Legendre's polynomials of values in [0, 1], with mean 0 and variance 1."""
    degrees = np.arange(1, _DEGREE + 1)
    plain = np.asarray(np.polynomial.legendre.legvander(2 * U - 1, _DEGREE), dtype=np.float64)
    return plain[..., 1:] * np.sqrt(2 * degrees + 1)


def smoothed_effects(U: Array, y: Array) -> Array:
    """Return the coefficients of each input's main effect, by backfitting with shrinkage."""
    bases = _polynomials(U.T)
    bases -= bases.mean(axis=1, keepdims=True)
    squares = np.maximum((bases**2).sum(axis=1), 1.0)
    coefficients = np.zeros(squares.shape)
    residual = y - y.mean()
    for _ in range(_PASSES):
        noise = _THRESHOLD * residual.var() / squares
        for j, basis in enumerate(bases):
            raw = coefficients[j] + residual @ basis / squares[j]
            shrunk = raw * (1 - noise[j] / np.maximum(raw**2, noise[j] + 1e-300))
            residual -= basis @ (shrunk - coefficients[j])
            coefficients[j] = shrunk
    return coefficients


def roughness(coefficients: Array, steps: int) -> Array:
    """Return each main effect's sum of squared differences over so many equal steps."""
    effects = coefficients @ _polynomials(np.linspace(0.0, 1.0, steps + 1)).T
    return (np.diff(effects, axis=1) ** 2).sum(axis=1)


def matching_theta(relative_roughness: Array, steps: int, power: float) -> Array:
    """Return the thetas under which the main effects are expected to be so rough, over sigma2."""
    distances = (np.arange(_DISTANCES) + 0.5) / _DISTANCES
    density = 2 * (1 - distances) / _DISTANCES
    averages = np.ones(len(relative_roughness))
    for _ in range(_ITERATIONS):
        others = np.maximum(averages.prod() / averages, 1e-300)
        fall = np.minimum(relative_roughness / (2 * steps * others), _MOST_FALL)
        theta = -np.log1p(-fall) * steps**power
        averages = (np.exp(-theta[:, None] * distances**power) * density).sum(axis=1)
    return theta


def estimates(runs: Runs) -> Array:
    """Return several estimates of theta for a smooth correlation on the unit cube, one per row.

    There are none if no input has a main effect.
    """
    every = -(-len(runs.y) // _MOST_RUNS)
    U = (runs.X[::every] - runs.low) / np.where(runs.spans > 0, runs.spans, 1.0)
    y = runs.y[::every]
    coefficients = smoothed_effects(U, (y - y.mean()) / (y.std() or 1.0))
    if not coefficients.any():
        return np.empty((0, runs.d))
    thetas = np.array(
        [
            matching_theta(roughness(coefficients, steps) / variance, steps, power=2.0)
            for steps in _STEPS
            for variance in _VARIANCES
        ]
    )
    return thetas + _LEAST_SHARE * thetas.max(axis=1, keepdims=True) + np.finfo(float).tiny
