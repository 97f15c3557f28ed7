"""The log expected improvement and its like, as functions of the inputs with exact gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from emulant._core.kriging.acquisition import Chance, Contour, Improvement, LogScore, Term
from emulant._typing import Array, Mask
from emulant.models import Posterior, Quantity, QuickFit
from emulant.sequential.acquisition.fronts import Boxes

# The scores divide by the std, so its square is at least this share of the rounding variance.
_VARIANCE_FLOOR = 1e-3
# The slope of a transform is taken over at least this share of the runs' range.
_SLOPE_STEP = 1e-6
# A model's noise is averaged over this many of its runs.
_NOISE_PROBES = 256
_TINY = 1e-300


class Process(Protocol):
    """A normal process given some runs, as a score needs it. `z` holds their values."""

    z: Array
    rounding_variance: float

    def mean(self, X: Array) -> Array:
        """Return the mean."""

    def moments(self, X: Array) -> Array:
        """Return the mean and the standard deviation, as two rows."""

    def with_gradients(self, X: Array) -> tuple[Array, Array]:
        """Return `moments`, and the gradients of both as an array (2, m, d)."""

    def conditioned(self, X: Array, z: Array) -> "Process":
        """Return the process given these runs too."""


class PosteriorProcess:
    """The `Process` of any fitted model whose posterior is normal."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior = posterior
        self.z = posterior.runs.y
        self.rounding_variance = posterior.rounding_variance

    def mean(self, X: Array) -> Array:
        """Return the mean."""
        return self.posterior.mean(X, smooth=False)

    def moments(self, X: Array) -> Array:
        """Return the mean and the standard deviation, as two rows."""
        return np.array(self.posterior.moments(X, Quantity.PROCESS, smooth=False))

    def with_gradients(self, X: Array) -> tuple[Array, Array]:
        """Return `moments`, and the gradients of both as an array (2, m, d)."""
        found = self.posterior.process_gradients(X)
        return np.array(found[:2]), np.array(found[2:])

    def conditioned(self, X: Array, z: Array) -> "PosteriorProcess":
        """Return the process given these runs too."""
        return PosteriorProcess(self.posterior.conditioned(self.posterior.runs.like(X, z)))


@dataclass(frozen=True)
class Forecast:
    """One output, on the scale on which its model is normal, and turned so that less is better.

    Order and contours are the same on any increasing scale. A *value* is `sign` times the output,
    in the user's units, and a *level* is the same on the normal scale. `noise` is the variance of
    the random noise in a run, on that scale.
    """

    process: Process
    to_normal: Callable[[Array], Array]
    from_normal: Callable[[Array], Array]
    sign: float = 1.0
    noise: float = 0.0

    @classmethod
    def of(cls, posterior: Posterior, sign: float = 1.0) -> Self:
        """Return the forecast of a posterior in the user's units."""
        normal, to_normal = posterior.normal_scale()
        from_normal = posterior.estimates.transform._inverse
        noise = float(normal.noise_at(normal.runs.X[:_NOISE_PROBES]).mean())
        return cls(PosteriorProcess(normal), to_normal, from_normal, sign, noise)

    @classmethod
    def of_quick_fit(cls, fit: QuickFit, *, noisy: bool = False) -> Self:
        """Return the forecast of a tracker's fit, whose nugget may be random noise."""
        return cls(fit.process, fit.scale, fit.scale.inverse, noise=noisy * fit.process.nugget)

    def levels(self, values: Array) -> Array:
        """Return values on the normal scale."""
        return self.sign * self.to_normal(self.sign * values)

    def values(self, levels: Array) -> Array:
        """Return levels in the user's units."""
        return self.sign * self.from_normal(self.sign * levels)

    def predict(self, X: Array) -> Array:
        """Return the median value at each point."""
        return self.sign * self.from_normal(self.process.mean(X))

    def slopes(self, lower: Array, upper: Array) -> Array:
        """Return the gain in value for each unit of level between these, or else just below."""
        nearest = upper - _SLOPE_STEP * (np.ptp(self.process.z) or 1.0)
        lower = np.minimum(np.where(np.isfinite(lower), lower, nearest), nearest)
        return (self.values(upper) - self.values(lower)) / np.maximum(upper - lower, _TINY)

    def believing(self, X: Array) -> Self:
        """Return the forecast as it would be if runs at X gave just what it predicts."""
        if not len(X):
            return self
        return replace(self, process=self.process.conditioned(X, self.process.mean(X)))


@dataclass(frozen=True)
class Limit:
    """The demand that a forecast's value be at most `bound`. Its std counts `doubt` times."""

    forecast: Forecast
    bound: float = 0.0
    doubt: float = 1.0

    def is_met(self, X: Array) -> Mask:
        """Return where it is more likely met than not."""
        return self.forecast.predict(X) <= self.bound

    def believing(self, X: Array) -> Self:
        """Return the limit as it would be if runs at X gave just what is predicted."""
        return replace(self, forecast=self.forecast.believing(X))


class Score:
    """The log of what a run is worth by one term, times the chance that it meets some limits."""

    def __init__(
        self,
        term: Term | None,
        forecasts: Sequence[Forecast],
        limits: Sequence[Limit],
        doubt: float = 1.0,
    ) -> None:
        """`term` takes the `forecasts`, with their stds times `doubt`. It may be left out."""
        terms = [] if term is None else [term]
        terms += [Chance(limit.forecast.levels(np.array([limit.bound])).item()) for limit in limits]
        every = [*forecasts, *(limit.forecast for limit in limits)]
        self._processes = [forecast.process for forecast in every]
        self._core = LogScore(
            terms,
            signs=[forecast.sign for forecast in every],
            factors=[doubt] * len(forecasts) + [limit.doubt for limit in limits],
            noises=[forecast.noise for forecast in forecasts] + [0.0] * len(limits),
            floors=[max(_VARIANCE_FLOOR * own.rounding_variance, _TINY) for own in self._processes],
        )

    @classmethod
    def improvement(
        cls,
        objectives: Sequence[Forecast],
        boxes: Boxes,
        limits: Sequence[Limit],
        margin: float = 0.0,
        doubt: float = 1.0,
    ) -> Self:
        """Return the expected volume that a run dominates in some boxes of values.

        The formula needs the normal scales. Each box is weighted by its volume in the user's units
        over that on those scales, so that a transform changes the model and not the aim. Only a
        gain beyond `margin` standard deviations of the runs counts.
        """
        lower = np.full(boxes.lower.shape, -np.inf)
        upper = np.empty(boxes.upper.shape)
        log_weights = np.zeros(len(upper))
        for j, objective in enumerate(objectives):
            is_bounded = np.isfinite(boxes.lower[:, j])
            if is_bounded.any():
                lower[is_bounded, j] = objective.levels(boxes.lower[is_bounded, j])
            upper[:, j] = objective.levels(boxes.upper[:, j])
            log_weights += np.log(np.maximum(objective.slopes(lower[:, j], upper[:, j]), _TINY))
        shifts = [margin and margin * objective.process.z.std() for objective in objectives]
        term = Improvement(lower - shifts, upper - shifts, log_weights)
        return cls(term, objectives, limits, doubt)

    @classmethod
    def contour(cls, forecast: Forecast, value: float, limits: Sequence[Limit]) -> Self:
        """Return the variance where the output may have this value."""
        return cls(Contour(forecast.levels(np.array([value])).item()), [forecast], limits)

    def __call__(self, X: Array) -> Array:
        """Return the score of each point."""
        return self._core(np.array([own.moments(X) for own in self._processes]))[0]

    def with_gradients(self, X: Array) -> tuple[Array, Array]:
        """Return the scores and their gradients."""
        moments, gradients = zip(*[own.with_gradients(X) for own in self._processes], strict=True)
        values, partials = self._core(np.array(moments))
        return values, np.einsum("ijs,jsik->ik", partials, np.array(gradients))
