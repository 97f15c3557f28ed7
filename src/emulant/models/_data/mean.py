"""The mean of the process: a trend, and what is known of its coefficients."""

from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.cholesky import product, triangularize
from emulant._typing import Array
from emulant._validation import as_symmetric
from emulant.errors import InputError
from emulant.models._data.observations import Observations
from emulant.models._data.settings import Settings
from emulant.trends import Trend

# A term this close to a combination of earlier ones cannot be told from them.
_ALIASED = 1e-9
# Eigenvalues of a prior's correlations may be this far under zero by rounding. A direction whose
# eigenvalue is under the second is certain.
_NEGATIVE = -1e-10
_CERTAIN = 1e-14


def back_substitute(T: Array) -> Array:
    """Return the least-squares coefficients from the triangular factor of [F y]."""
    p = len(T) - 1
    beta = T[:p, p].copy()
    for j in range(p - 1, -1, -1):
        beta[j] /= T[j, j]
        beta[:j] -= beta[j] * T[:j, j]
    return beta


@dataclass(frozen=True)
class Mean:
    """``beta = origin + directions @ gamma``, where the kriging equations estimate gamma.

    The origin is the given beta, the prior's mean or a least-squares fit. Taking it out first
    keeps a large offset in y from costing digits. Under a prior, gamma is standard normal.
    """

    trend: Trend
    origin: Array
    directions: Array  # (terms, p)
    columns: Array  # (N, p + 1): the basis of gamma, then y less the origin's trend
    aliased: tuple[int, ...]  # terms left out
    log_det: float  # of F'F over all observations, which makes REML a density
    is_identity: bool = False  # whether `directions` is

    @property
    def size(self) -> int:
        """The number of coefficients that are estimated."""
        return self.directions.shape[1]

    @property
    def basis(self) -> Array:
        """The basis of gamma at each row."""
        return self.columns[:, :-1]

    @property
    def residual(self) -> Array:
        """The responses less the origin's trend."""
        return self.columns[:, -1]

    def reduce(self, basis: Array) -> Array:
        """Turn the trend's basis into that of gamma."""
        return basis if self.is_identity else product(basis, self.directions)

    def coefficients(self, T: Array) -> Array:
        """Return beta, on the trend's own scale, from the whitened factor T of `columns`."""
        return self.origin + (self.directions * back_substitute(T)).sum(axis=1)


def _prior(mean: Array, covariance: Array, p: int) -> tuple[Array, Array]:
    """Return the prior's mean, and a square root of its covariance with no idle columns."""
    if mean.shape not in ((), (p,)) or covariance.shape not in ((), (p,), (p, p)):
        raise InputError(
            f"the trend has {p} terms, so beta_prior needs a mean of shape ({p},) and a covariance "
            f"of shape ({p}, {p}) or ({p},), not {mean.shape} and {covariance.shape}"
        )
    B = as_symmetric(
        "the covariance of beta_prior",
        covariance * np.eye(p) if covariance.ndim < 2 else covariance,
    )
    # The coefficients have different units, so rank is judged on their correlations.
    std = np.sqrt(np.where(B.diagonal() > 0, B.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(B / std / std[:, None])
    if (B.diagonal() < 0).any() or (values < _NEGATIVE).any():
        raise InputError("the covariance of beta_prior must be positive semi-definite")
    kept = values > _CERTAIN
    return np.full(p, mean), std[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def make_mean(trend: Trend, observations: Observations, settings: Settings, units: Array) -> Mean:
    """Fix or estimate the trend's coefficients. `units` turns each row into units of y."""
    F = trend.basis(observations.X, observations.derivatives)
    y = observations.y
    if settings.beta_prior is not None:
        origin, root = _prior(*settings.beta_prior, trend.size)
        columns = np.column_stack([product(F, root), y - (F * origin).sum(axis=1)])
        return Mean(trend, origin, root, np.ascontiguousarray(columns), (), 0.0)
    if settings.beta is not None:
        if len(settings.beta) != trend.size:
            raise InputError(
                f"beta has {len(settings.beta)} values, but the trend has {trend.size} terms"
            )
        residual = y - (F * settings.beta).sum(axis=1)
        return Mean(trend, settings.beta, np.empty((trend.size, 0)), residual[:, None], (), 0.0)

    terms = np.count_nonzero(F.any(axis=0))
    if terms > len(y):
        raise InputError(
            f"the trend has {terms} terms to estimate from only {len(y)} distinct "
            "observations; choose a smaller trend, give beta or beta_prior, or add runs"
        )
    weights = (units * np.sqrt(observations.counts))[:, None]
    T = triangularize(weights * np.column_stack([F, y]), _ALIASED)
    kept = np.flatnonzero(T.diagonal()[:-1])
    with_y = np.append(kept, trend.size)
    origin = np.zeros(trend.size)
    origin[kept] = back_substitute(T[np.ix_(with_y, with_y)])
    return Mean(
        trend,
        origin,
        directions=np.eye(trend.size)[:, kept],
        columns=np.ascontiguousarray(np.column_stack([F[:, kept], y - (F * origin).sum(axis=1)])),
        aliased=tuple(np.flatnonzero(T.diagonal()[:-1] == 0).tolist()),
        log_det=2 * float(np.log(T.diagonal()[kept]).sum()),
        is_identity=len(kept) == trend.size,
    )
