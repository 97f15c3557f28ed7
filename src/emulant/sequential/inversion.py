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

_PARTICLES, _MOVES = 1024, 6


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
        rows = [[name, *(f"{value:.6g}" for value in own)] for name, *own in values]
        head = ["input", "best", f"{50 - 50 * self.level:g}%", f"{50 + 50 * self.level:g}%"]
        return "\n".join([*table([head, *rows]), f"misfit {self.misfit:.2f}"])


def _misfits(posterior: Posterior, X: Array, observed: Array, noise: Array) -> Array:
    """Return log det and the sum of squares, for each set of m points against m measurements."""
    count, m, d = X.shape
    if m == 1:
        mean, std = posterior.moments(X[:, 0])
        errors, C = observed - mean[:, None], std[:, None, None] ** 2
    else:
        errors, C, step = np.empty((count, m)), np.empty((count, m, m)), max(96 // m, 1)
        for start in range(0, count, step):
            mean, matrix = posterior.covariance(X[start : start + step].reshape(-1, d))
            errors[start : start + step] = observed - mean.reshape(-1, m)
            C[start : start + step] = np.einsum(
                "iaib->iab", matrix.reshape(-1, m, len(mean) // m, m)
            )
    # Ten roundings on the diagonal keep a matrix of near copies positive definite.
    L = np.linalg.cholesky(C + np.diag(noise + 10 * posterior.rounding_variance))
    z = np.linalg.solve(L, errors[..., None])
    return np.array([2 * np.log(np.einsum("iaa->ia", L)).sum(axis=1), (z * z).sum(axis=(1, 2))])


def _temper(
    density: Callable[[Array], Array], region: Region, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sample by raising the likelihood to a growing power (Del Moral, Doucet and Jasra 2006)."""
    from scipy.optimize import brentq

    X = region._spread(1 << 16 if region.is_discrete else _PARTICLES)
    logs, power = density(X), 0.0

    def weights(step: float) -> Array:
        raw = np.exp(step * (logs - logs.max()))
        return raw / raw.sum()

    def surplus(log_step: float) -> float:
        return float(1 / np.sum(weights(math.exp(log_step)) ** 2) - 0.4 * len(X))

    while power < 1:
        step = 1 - power
        if not region.is_discrete and surplus(math.log(step)) < 0:
            step = math.exp(brentq(surplus, -700, math.log(step), xtol=0.01))
        kept = np.searchsorted(
            np.cumsum(weights(step)), (np.arange(_PARTICLES) + rng.random()) / _PARTICLES
        )
        X, logs, power = (
            X[kept.clip(max=len(X) - 1)],
            logs[kept.clip(max=len(X) - 1)],
            1.0 if step == 1 - power else power + step,
        )
        for _ in range(0 if region.is_discrete else _MOVES + region.d):
            U = region.box._to_unit(X)
            moves = (rng.permutation(U) - rng.permutation(U)) * rng.choice(
                [1.0, 0.5, 0.1], (len(U), 1)
            )
            trial = region.box._from_unit(U + moves + 1e-9 * rng.standard_normal(U.shape))
            rows = np.flatnonzero(region._contains(trial))
            found = density(trial[rows])
            taken = power * (found - logs[rows]) > -rng.exponential(size=len(rows))
            X[rows[taken]], logs[rows[taken]] = trial[rows[taken]], found[taken]
    return X, logs


def _by_output(name: str, value: Any, outputs: tuple[Label, ...]) -> Any:
    """Return a data frame, or a Series of one value per output, in the order of the outputs."""
    if is_series(value):
        return series_in_order(name, value, outputs) if len(outputs) > 1 else value
    return in_order(name, value, outputs)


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
    surface, q, tail = ResponseSurface(model, region, 0), len(posteriors), (1 - as_level(level)) / 2
    check_row_labels("conditions", conditions, observed)
    if q == 1 or hasattr(noise, "columns"):
        check_row_labels("noise", noise, observed)
    observed = _by_output("observed", observed, model._output_columns)
    noise = _by_output("noise", noise, model._output_columns)
    z, variances = as_numbers("observed", observed), as_numbers("noise", noise)
    if z.size == 0 or z.ndim > 2 or ((q > 1 or z.ndim == 2) and z.shape[-1:] != (q,)):
        raise InputError(f"observed has shape {z.shape}, but the model has {q} outputs")
    if variances.shape not in ((), (q,), z.shape) or (variances < 0).any():
        raise InputError("noise must be a variance: one in all, one an output, or one a value")
    variances, z = np.broadcast_to(variances, z.shape or (1,)).reshape(-1, q), z.reshape(-1, q)
    template = np.full((len(z), surface.d), np.nan)
    for k, own in by_input(surface, "conditions", {} if conditions is None else conditions).items():
        what = f"conditions[{surface.names[k]!r}]"
        if (values := as_numbers(what, own)).shape not in ((), (len(z),)):
            raise InputError(f"{what} must be one number, or one for each of {len(z)} measurements")
        template[:, k] = values
    tuned = np.flatnonzero(np.isnan(template[0])).tolist()
    if not tuned:
        raise InputError("conditions must leave at least one input to be tuned")
    space = (
        part_of(surface.region, tuned, "calibrate with conditions")
        if len(tuned) < surface.d
        else surface.region
    )

    def misfits(T: Array) -> Array:
        X = np.tile(template, (len(T), 1, 1))
        X[:, :, tuned] = T[:, None]
        return np.sum(
            [_misfits(p, X, z[:, j], variances[:, j]) for j, p in enumerate(posteriors)], axis=0
        )

    def density(T: Array) -> Array:
        return -0.5 * misfits(T).sum(axis=0)

    with quiet_blas():
        samples, logs = _temper(density, space, as_generator("rng", rng))
        best = peaks(with_slopes(density, space), space, samples, logs, 4)[0][:1]
        misfit = math.sqrt(misfits(best)[1, 0] / z.size)
    if misfit > 1 + 2.5 / z.size**0.5:
        warn(
            f"no input explains the measurements: the best misses them by {misfit:.1f} std. "
            "The intervals are too narrow"
        )
    lower, upper = np.quantile(samples, [tail, 1 - tail], axis=0)
    return Calibrated(
        best[0], lower, upper, samples, misfit, tuple(surface.names[k] for k in tuned), level
    )
