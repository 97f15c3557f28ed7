"""The inputs that explain some measured outputs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._labels import Label, check_row_labels, in_order
from emulant._parallel import quiet_blas
from emulant._text import table
from emulant._typing import Array, Seed
from emulant._validation import as_generator, as_level, as_numbers, warn
from emulant.analysis.propagation import by_input
from emulant.analysis.surface import ResponseSurface, as_model
from emulant.errors import InputError
from emulant.models import Model, Posterior
from emulant.regions import Region, RegionLike
from emulant.regions.extremes import peaks
from emulant.regions.frames import is_series, series_in_order
from emulant.sequential.acquisition import with_slopes
from emulant.sequential.robustness import part_of

# This many draws place a 2.5% quantile to about a tenth of a standard deviation.
_PARTICLES = 1024
# A finite region is weighed at every point, up to this many.
_WHOLE_REGION = 1 << 16
# Each rise of the power leaves this share of the particles as the effective sample size.
_EFFECTIVE_SHARE = 0.4
# The logarithm of the smallest rise that is tried, near the end of the range of a float.
_LEAST_LOG_RISE = -700
# After a rise, each particle tries this many moves and one more per input, to part the copies.
_MOVES = 6
# A move is one of these multiples of the difference of two particles. A whole one can jump between
# modes, and a small one stays within a mode.
_MOVE_SCALES = (1.0, 0.5, 0.1)
# Added to each move in the unit cube, since the difference of two copies is zero.
_NUDGE = 1e-9
# The best value is sought from this many particles, in case there are several modes.
_CLIMBS = 4
# Covariances are taken for about this many points at once. Only their diagonal blocks are used.
_BLOCK_POINTS = 96
# This many roundings on the diagonal keep a matrix of near copies positive definite.
_ROUNDINGS = 10
# The misfit of m values has a std near 0.7 / sqrt(m). Over 1 plus this / sqrt(m) is not chance.
_MISFIT_MARGIN = 2.5


@dataclass(frozen=True)
class Calibrated:
    """What measurements say of the tuned inputs.

    Attributes
    ----------
    x : ndarray
        The most probable values.
    lower, upper : ndarray
        Central intervals of probability `level`.
    samples : ndarray of shape (1024, inputs)
        Draws from the posterior, which show correlations and several modes.
    misfit : float
        The root mean square of the standardised errors at x. Much above 1, no input fits.
    names : tuple of str
    level : float
    """

    x: Array
    lower: Array
    upper: Array
    samples: Array = field(repr=False)
    misfit: float
    names: tuple[str, ...]
    level: float

    def __repr__(self) -> str:
        values = zip(self.names, self.x, self.lower, self.upper, strict=True)
        rows = [[name, *(f"{value:.6g}" for value in row)] for name, *row in values]
        head = ["input", "best", f"{50 - 50 * self.level:g}%", f"{50 + 50 * self.level:g}%"]
        return "\n".join([*table([head, *rows]), f"misfit {self.misfit:.2f}"])


def _moments_by_set(posterior: Posterior, X: Array) -> tuple[Array, Array]:
    """Return the means and the covariance matrix of each set of m points in X."""
    count, m, d = X.shape
    if m == 1:
        mean, std = posterior.moments(X[:, 0])
        return mean[:, None], std[:, None, None] ** 2
    means = np.empty((count, m))
    covariances = np.empty((count, m, m))
    step = max(_BLOCK_POINTS // m, 1)
    for start in range(0, count, step):
        sets = slice(start, start + step)
        mean, matrix = posterior.covariance(X[sets].reshape(-1, d))
        means[sets] = mean.reshape(-1, m)
        covariances[sets] = np.einsum("iaib->iab", matrix.reshape(-1, m, len(mean) // m, m))
    return means, covariances


def _misfits(posterior: Posterior, X: Array, observed: Array, noise: Array) -> Array:
    """Return log det and the sum of squares, for each set of m points against m measurements."""
    means, covariances = _moments_by_set(posterior, X)
    L = np.linalg.cholesky(covariances + np.diag(noise + _ROUNDINGS * posterior.rounding_variance))
    z = np.linalg.solve(L, (observed - means)[..., None])
    log_determinants = 2 * np.log(np.einsum("iaa->ia", L)).sum(axis=1)
    return np.array([log_determinants, (z * z).sum(axis=(1, 2))])


def _weights(logs: Array, rise: float) -> Array:
    """Return the particles' weights when the likelihood's power rises by so much."""
    raw = np.exp(rise * (logs - logs.max()))
    return raw / raw.sum()


def _next_rise(logs: Array, most: float) -> float:
    """Return the largest rise of the power, up to `most`, that leaves enough particles."""
    from scipy.optimize import brentq

    def surplus(log_rise: float) -> float:
        effective_size = 1 / np.sum(_weights(logs, math.exp(log_rise)) ** 2)
        return float(effective_size - _EFFECTIVE_SHARE * len(logs))

    if surplus(math.log(most)) < 0:
        return math.exp(brentq(surplus, _LEAST_LOG_RISE, math.log(most), xtol=0.01))
    return most


def _proposals(X: Array, region: Region, rng: np.random.Generator) -> Array:
    """Return each particle moved along the difference of two others (ter Braak 2006)."""
    U = region.box._to_unit(X)
    differences = rng.permutation(U) - rng.permutation(U)
    moves = differences * rng.choice(_MOVE_SCALES, (len(U), 1))
    return region.box._from_unit(U + moves + _NUDGE * rng.standard_normal(U.shape))


def _temper(
    log_density: Callable[[Array], Array], region: Region, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sample by raising the likelihood to a growing power (Del Moral, Doucet and Jasra 2006)."""
    X = region._spread(_WHOLE_REGION if region.is_discrete else _PARTICLES)
    logs = log_density(X)
    power = 0.0
    while power < 1:
        remaining = 1 - power
        rise = remaining if region.is_discrete else _next_rise(logs, remaining)
        power = 1.0 if rise == remaining else power + rise

        # Systematic resampling.
        shares = (np.arange(_PARTICLES) + rng.random()) / _PARTICLES
        kept = np.searchsorted(np.cumsum(_weights(logs, rise)), shares).clip(max=len(X) - 1)
        X = X[kept]
        logs = logs[kept]

        # Metropolis moves. Minus an exponential variable is the logarithm of a uniform one.
        for _ in range(0 if region.is_discrete else _MOVES + region.d):
            trial = _proposals(X, region, rng)
            rows = np.flatnonzero(region._contains(trial))
            found = log_density(trial[rows])
            is_accepted = power * (found - logs[rows]) > -rng.exponential(size=len(rows))
            moved = rows[is_accepted]
            X[moved] = trial[moved]
            logs[moved] = found[is_accepted]
    return X, logs


def _by_output(name: str, value: Any, outputs: tuple[Label, ...]) -> Any:
    """Return a data frame, or a Series of one value per output, in the order of the outputs."""
    if is_series(value):
        return series_in_order(name, value, outputs) if len(outputs) > 1 else value
    return in_order(name, value, outputs)


def _measurements(model: Model, observed: Any, noise: Any) -> tuple[Array, Array]:
    """Return the measurements and their variances, each with a column per output."""
    q = len(model._fitted)
    if q == 1 or hasattr(noise, "columns"):
        check_row_labels("noise", noise, observed)
    z = as_numbers("observed", _by_output("observed", observed, model._output_columns))
    variances = as_numbers("noise", _by_output("noise", noise, model._output_columns))
    if z.size == 0 or z.ndim > 2 or ((q > 1 or z.ndim == 2) and z.shape[-1:] != (q,)):
        raise InputError(f"observed has shape {z.shape}, but the model has {q} outputs")
    if variances.shape not in ((), (q,), z.shape) or (variances < 0).any():
        raise InputError("noise must be a variance: one in all, one an output, or one a value")
    return z.reshape(-1, q), np.broadcast_to(variances, z.shape or (1,)).reshape(-1, q)


def _known_inputs(surface: ResponseSurface, conditions: Any, m: int) -> Array:
    """Return the inputs of m measurements, with NaN for those that are to be tuned."""
    known = np.full((m, surface.d), np.nan)
    if conditions is None:
        return known
    for k, given in by_input(surface, "conditions", conditions).items():
        what = f"conditions[{surface.names[k]!r}]"
        values = as_numbers(what, given)
        if values.shape not in ((), (m,)):
            raise InputError(f"{what} must be one number, or one for each of {m} measurements")
        known[:, k] = values
    return known


def calibrate(
    model: Model,
    observed: ArrayLike,
    region: RegionLike | None = None,
    noise: ArrayLike = 0.0,
    *,
    conditions: Mapping[Any, ArrayLike] | None = None,
    level: float = 0.95,
    rng: Seed = 0,
) -> Calibrated:
    r"""Return the inputs t that explain measured outputs, counting the model's own uncertainty.

    Measurements z at known conditions c are taken as :math:`N(\hat y(c, t), K(c, t) + noise)`,
    where K is the model's error covariance, and t as uniform over the region beforehand. Outputs
    are independent, and the simulator is taken to be free of bias.

    Parameters
    ----------
    model : Kriging, AutoKriging or VecchiaKriging
    observed : float, or array_like of shape (q,), (m,) or (m, q)
        One or m measurements of each of the model's q outputs.
    region : region, optional
        Of all the inputs; a box or a grid if there are conditions. By default, around the runs.
    noise : float or array_like
        The variance of the measurements, for all, each output, or each value.
    conditions : mapping from inputs to a number or m numbers, optional
        The inputs that are known for each measurement. The others are tuned.
    level : float
    rng : int, numpy.random.Generator or None

    Returns
    -------
    Calibrated

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 2; Kennedy and O'Hagan
    (2001), JRSS B 63, without its bias term.
    """
    posteriors = as_model(model)._fitted
    surface = ResponseSurface(model, region, 0)
    tail = (1 - as_level(level)) / 2
    check_row_labels("conditions", conditions, observed)
    z, variances = _measurements(model, observed, noise)
    known = _known_inputs(surface, conditions, len(z))
    tuned = np.flatnonzero(np.isnan(known[0])).tolist()
    if not tuned:
        raise InputError("conditions must leave at least one input to be tuned")
    space = surface.region
    if len(tuned) < surface.d:
        space = part_of(space, tuned, "calibrate with conditions")

    def misfits(T: Array) -> Array:
        X = np.tile(known, (len(T), 1, 1))
        X[:, :, tuned] = T[:, None]
        by_output = [
            _misfits(posterior, X, z[:, j], variances[:, j])
            for j, posterior in enumerate(posteriors)
        ]
        return np.sum(by_output, axis=0)

    def log_density(T: Array) -> Array:
        return -0.5 * misfits(T).sum(axis=0)

    with quiet_blas():
        samples, logs = _temper(log_density, space, as_generator("rng", rng))
        best = peaks(with_slopes(log_density, space), space, samples, logs, _CLIMBS)[0][:1]
        squares = misfits(best)[1, 0]
    misfit = math.sqrt(squares / z.size)
    if misfit > 1 + _MISFIT_MARGIN / z.size**0.5:
        warn(
            f"no input explains the measurements: the best misses them by {misfit:.1f} std. "
            "The intervals are too narrow"
        )
    lower, upper = np.quantile(samples, [tail, 1 - tail], axis=0)
    names = tuple(surface.names[k] for k in tuned)
    return Calibrated(best[0], lower, upper, samples, misfit, names, level)
