"""A warp: an increasing function of each input."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array, Indices
from emulant._validation import as_points
from emulant.errors import InputError
from emulant.transforms.curves import LogCurve


@dataclass(frozen=True)
class InputWarp:
    """The scale on which a model takes each input, such as its logarithm.

    A fitted model has one as `warp_`, and its correlation and trend are stated on that scale. Print
    it to read it, and call it to warp points. You never need to warp the points that you give to
    the model.

    Attributes
    ----------
    names : tuple of str
        The names of the inputs.
    curves : tuple
        The increasing function of each input, or None for an input that is taken as it is.

    Examples
    --------
    >>> import emulant as em
    >>> X = [[1, 0.0], [10, 0.5], [100, 0.2], [1000, 1.0]]
    >>> model = em.Kriging(em.Gaussian(1.0), warp={0: "log"}).fit(X, [3, 5, 4, 8])
    >>> model.warp_
    log(x0), and the others as they are
    >>> model.warp_([[100, 0.5]]).round(3)
    array([[4.605, 0.5  ]])
    """

    names: tuple[str, ...]
    curves: tuple[LogCurve | None, ...]

    @classmethod
    def identity(cls, names: Sequence[str]) -> Self:
        """Return the warp that changes nothing.

        Parameters
        ----------
        names : sequence of str
            The names of the inputs.
        """
        return cls(tuple(names), (None,) * len(names))

    @property
    def is_identity(self) -> bool:
        """Whether every input is taken as it is."""
        return not any(self.curves)

    def _warped(self) -> Iterator[tuple[int, LogCurve]]:
        return ((k, curve) for k, curve in enumerate(self.curves) if curve is not None)

    def __call__(self, X: ArrayLike) -> Array:
        """Return points on the model's scales.

        Parameters
        ----------
        X : array_like of shape (m, d)
            The points, in your units.

        Returns
        -------
        ndarray of shape (m, d)
            The warped points.
        """
        return self._apply(as_points("X", X, len(self.names)))

    def _apply(self, X: Array, rows: Indices | None = None) -> Array:
        """Warp checked points. `rows` are their places in the user's table."""
        warped = np.array(X, order="C")
        for k, curve in self._warped():
            if curve.floor is None:
                self._require_positive(k, X[:, k], rows)
            warped[:, k] = curve(X[:, k])
        return warped

    def _require_positive(self, k: int, x: Array, rows: Indices | None = None) -> None:
        for i in np.flatnonzero(x <= 0):
            raise InputError(
                f"{self.names[k]} is {x[i]:g} at row {i if rows is None else rows[i]}, but the "
                "model takes its logarithm, which needs positive values"
            )

    def _of_input(self, k: int, x: Array) -> Array:
        """Warp values of one input."""
        curve = self.curves[k]
        if curve is not None and curve.floor is None:
            self._require_positive(k, x)
        return x if curve is None else curve(x)

    def _slopes(self, X: Array) -> Array:
        """Return the derivative of each warped input in the input itself."""
        slopes = np.ones(X.shape)
        for k, curve in self._warped():
            slopes[:, k] = curve.slope(X[:, k])
        return slopes

    def _inverse(self, warped: Array) -> Array:
        X = warped.copy()
        for k, curve in self._warped():
            X[:, k] = curve.inverse(warped[:, k])
        return X

    def __repr__(self) -> str:
        formulas = [curve.formula(self.names[k]) for k, curve in self._warped()]
        if not formulas:
            return "all inputs as they are"
        others = ", and the others as they are" if len(formulas) < len(self.names) else ""
        return ", ".join(formulas) + others
