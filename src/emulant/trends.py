"""The regression part f(x)' beta of the model, Sacks et al. (1989) (1)."""

import itertools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from emulant._core.correlation.trend_basis import TrendBasis
from emulant._typing import Array, Indices
from emulant._validation import as_choice, as_numbers
from emulant.errors import InputError

TrendLike: TypeAlias = str | Callable[[Array], ArrayLike] | None
POLYNOMIALS = ("constant", "linear", "interactions", "quadratic")


def count_terms(name: str | None, d: int) -> int:
    """Return the number of terms of a polynomial trend in d inputs."""
    if name is None:
        return 0
    return sum([1, d, d * (d - 1) // 2, d][: POLYNOMIALS.index(name) + 1])


class Polynomial:
    """The constant, the inputs, their products, then their squares, as far as `name` goes.

    Parameters
    ----------
    name : str or None
        One of `POLYNOMIALS`, or None for no terms.
    center, scale : ndarray of shape (d,)
        The terms are in ``(x - center) / scale``, which keeps them well conditioned.
    categorical : sequence of int, optional
        The inputs that hold a level's index, which no term uses.
    """

    def __init__(
        self, name: str | None, center: Array, scale: Array, categorical: Sequence[int] = ()
    ) -> None:
        d = len(center)
        self.center = center
        self.scale = scale
        self.inputs = [k for k in range(d) if k not in categorical]
        self.size = count_terms(name, len(self.inputs))
        # Each term is a product of two columns of [inputs, 1].
        pairs = [(d, d)] + [(k, d) for k in self.inputs]
        if self.size > len(pairs):
            pairs += itertools.combinations(self.inputs, 2)
            pairs += [(k, k) for k in self.inputs]
        self.left, self.right = np.array(pairs[: self.size], dtype=np.intp).reshape(-1, 2).T
        self.core = TrendBasis(self.left, self.right, center, scale)

    def basis(self, X: Array, kind: Indices | None = None) -> Array:
        """Return f at each row, or its derivative in input `kind` where that is not -1."""
        return self.core.values(np.ascontiguousarray(X), kind)

    def gradient(self, X: Array, weights: Array) -> Array:
        """Return the gradient of f(x)' w at each row, for one w or one a row."""
        return self.core.gradients(X, np.atleast_2d(weights))

    def degrees(self) -> Indices:
        """Return the highest power of each input."""
        inputs = np.arange(len(self.center))[:, None]
        powers = (self.left == inputs).astype(np.intp) + (self.right == inputs)
        return powers.max(axis=1, initial=0)

    def user_coefficients(self, beta: Array) -> Array:
        """Return the coefficients of the same polynomial in x itself."""
        d = len(self.center)
        slope = np.append(1 / self.scale, 0.0)
        shift = np.append(-self.center / self.scale, 1.0)
        i = self.left
        j = self.right
        linear = slice(1, len(self.inputs) + 1)
        out = np.zeros(max(self.size, linear.stop))
        out[: self.size] = beta * slope[i] * slope[j]
        for a, b in ((i, j), (j, i)):
            out[linear] += np.bincount(a, beta * slope[a] * shift[b], d + 1)[self.inputs]
        out[0] = np.sum(beta * shift[i] * shift[j])
        return out[: self.size]

    def labels(self, inputs: Sequence[str]) -> list[str]:
        """Name the terms."""
        d = len(inputs)
        return [
            "constant" if i == d else inputs[i] if j == d else f"{inputs[i]}*{inputs[j]}"
            for i, j in zip(self.left, self.right, strict=True)
        ]


class Custom:
    """A user's function from (n, d) inputs to an (n, p) basis.

    Its gradient is taken by central differences, with steps in proportion to `scale`. In a
    `categorical` input it is zero.
    """

    def __init__(
        self,
        function: Callable[[Array], ArrayLike],
        X: Array,
        scale: Array,
        categorical: Sequence[int] = (),
    ) -> None:
        self.function = function
        self.scale = scale
        self.inputs = [k for k in range(len(scale)) if k not in categorical]
        self.size = self._evaluate(X).shape[1]

    def _evaluate(self, X: Array) -> Array:
        F = as_numbers("the trend's basis", self.function(X.copy()))
        if F.ndim not in (1, 2) or len(F) != len(X):
            raise InputError(
                f"the trend returned shape {F.shape} for {len(X)} points; it must return one row "
                "a point"
            )
        return np.array(F.reshape(len(X), F.size // len(X)), order="C")

    def basis(self, X: Array, kind: Indices | None = None) -> Array:
        """Return f at each row."""
        if kind is not None:
            raise InputError(
                f"gradients need a polynomial trend ({', '.join(POLYNOMIALS)}) or None, "
                "not a callable"
            )
        F = self._evaluate(X)
        if F.shape[1] != self.size:
            raise InputError(f"the trend returned {F.shape[1]} terms, but {self.size} when fitted")
        return F

    def gradient(self, X: Array, weights: Array) -> Array:
        """Return the gradient of f(x)' w at each row, for one w or one a row."""
        out = np.zeros(X.shape)
        for k in self.inputs:
            step = np.maximum(6e-6 * self.scale[k], 16 * np.spacing(np.abs(X[:, k])))
            above = X.copy()
            below = X.copy()
            above[:, k] += step
            below[:, k] -= step
            change = ((self.basis(above) - self.basis(below)) * weights).sum(axis=1)
            out[:, k] = change / (above[:, k] - below[:, k])
        return out

    def user_coefficients(self, beta: Array) -> Array:
        """Return beta, which is already in the user's terms."""
        return beta.copy()

    def labels(self, inputs: Sequence[str]) -> list[str]:
        """Name the terms."""
        return [f"term {j}" for j in range(self.size)]


Trend: TypeAlias = Polynomial | Custom


def check_trend(trend: TrendLike) -> TrendLike:
    """Return the argument if it names a trend."""
    return trend if trend is None or callable(trend) else as_choice("trend", trend, POLYNOMIALS)


def make_trend(
    trend: TrendLike,
    X: Array,
    low: Array,
    high: Array,
    *,
    scaled: bool,
    categorical: Sequence[int] = (),
) -> Trend:
    """Build the trend for runs X in [low, high]. A polynomial is in scaled inputs if `scaled`."""
    scale = np.where(high > low, (high - low) / 2, 1.0)
    if callable(trend):
        return Custom(trend, X, scale, categorical)
    if scaled:
        return Polynomial(trend, (low + high) / 2, scale, categorical)
    return Polynomial(trend, np.zeros_like(low), np.ones_like(low), categorical)
