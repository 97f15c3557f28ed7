"""Kriging as DACE and SMT do it: in standardised units, with noise as a ratio to sigma2."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._typing import Array, Mask
from emulant._validation import as_numbers, as_points
from emulant.correlations import Correlation, as_correlation
from emulant.errors import InputError
from emulant.models import Kriging

# SMT's measure of a standard deviation that is only rounding.
_ROUNDING = 100 * float(np.finfo(float).eps)
# SMT's measure is absolute. An input in tiny units is spared if it varies by this share of itself.
_REAL_VARIATION = 1e-6


@dataclass(frozen=True)
class Standardized:
    """A model of standardised outputs in standardised inputs, with a last axis of outputs."""

    model: Kriging
    x_mean: Array
    x_std: Array
    y_mean: Array
    y_std: Array

    def __post_init__(self) -> None:
        # The model judges its rounding noise by a step in standardised units. A finite difference
        # is taken in the user's units, where the inputs may be far wider.
        smooth = [posterior.smooth_in_units(self.x_std) for posterior in self.model._fitted]
        object.__setattr__(self, "model", self.model._around(smooth, several=True))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def beta(self) -> Array:
        """The trend's coefficients, of shape (p, q), in the order of DACE and SMT.

        A quadratic is 1, the inputs, then x0 x0, x0 x1, ..., x1 x1, and so on.
        """
        beta = self.model.beta_.T
        if self.model.trend != "quadratic":
            return beta
        d = len(self.x_mean) - len(self.model.correlation_[0]._categorical)
        left, right = np.triu_indices(d)
        # `Kriging` has the squares after all of the products.
        places = np.argsort(np.argsort(left == right, kind="stable"))
        return np.vstack([beta[: d + 1], beta[d + 1 + places]])

    @property
    def sigma2(self) -> Array:
        """The process variance of each output, in its own units."""
        return self.model.sigma2_ * self.y_std**2

    @property
    def noise_ratio(self) -> Array:
        """What is added to the diagonal of each output's correlation matrix."""
        return self.model.noise_ / self.model.sigma2_

    def _inputs(self, X: Any) -> Array:
        return (self.model._points(X) - self.x_mean) / self.x_std

    def mean(self, X: Any) -> Array:
        """Return the predictions, of shape (m, q)."""
        return self.y_mean + self.y_std * self.model.predict(self._inputs(X))

    def variance(self, X: Any) -> Array:
        """Return their mean squared errors."""
        return (self.y_std * self.model.predict(self._inputs(X), return_std=True)[1]) ** 2

    def mean_slopes(self, X: Any) -> Array:
        """Return the predictions' gradients, of shape (m, d, q)."""
        return self.model.predict_gradient(self._inputs(X)) * self.y_std / self.x_std[:, None]

    def variance_slopes(self, X: Any) -> Array:
        """Return the gradients of the mean squared errors."""
        slopes = self.model.predict_gradient(self._inputs(X), return_std=True)[1]
        return 2 * np.sqrt(self.variance(X))[:, None] * slopes * self.y_std / self.x_std[:, None]


def _constant_inputs(X: Array) -> Mask:
    """Find the columns that vary by no more than rounding."""
    # Without the shift, the rounding of the mean would pass for variation.
    std = (X - X[0]).std(axis=0)
    size = np.abs(X).max(axis=0)
    return std <= np.maximum(_ROUNDING * size, np.minimum(_ROUNDING, _REAL_VARIATION * size))


def _center_and_scale(A: Array, is_constant: Mask) -> tuple[Array, Array]:
    """Return each column's mean and standard deviation, or if it is constant its value and 1."""
    std = A.std(axis=0, ddof=int(len(A) > 1))
    return np.where(is_constant, A[0], A.mean(axis=0)), np.where(is_constant | (std == 0), 1.0, std)


def fit_standardized(
    X: Any,
    Y: Any,
    model: Kriging,
    ratio: float | tuple[float, float],
    start: Correlation | None = None,
) -> Standardized:
    """Fit `model`, with the noise over sigma2 at `ratio`, or estimated between two bounds.

    The search also descends from the parameters of `start`. A categorical input stays an index.
    """
    points = as_points("X", X)
    values = as_numbers("y", Y)
    if values.ndim not in (1, 2) or len(values) != len(points):
        raise InputError(f"y has shape {values.shape}, but X has {len(points)} rows")
    values = values.reshape(len(points), -1)
    is_constant = _constant_inputs(points)
    x_mean, x_std = _center_and_scale(points, is_constant)
    categorical = list(as_correlation(model.correlation)._categorical)
    is_constant[categorical] = False
    x_mean[categorical] = 0.0
    x_std[categorical] = 1.0
    y_mean, y_std = _center_and_scale(values, np.ptp(values, axis=0) == 0)
    inputs = np.where(is_constant, 0.0, (points - x_mean) / x_std)
    bounds = ratio if isinstance(ratio, tuple) else (ratio, ratio)
    model._fit_for_host(inputs, (values - y_mean) / y_std, bounds, start)
    return Standardized(model, x_mean, x_std, y_mean, y_std)
