"""A transform: an increasing function of the output."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array, Indices
from emulant._validation import as_numbers
from emulant.errors import InputError
from emulant.transforms.curves import LogCurve

# The inverse of the plain logarithm goes on straight from this many times the largest run. That
# changes no prediction that means anything, and keeps the others and their squares finite.
_FAR = 1e30


@dataclass(frozen=True)
class OutputTransform:
    """The scale on which a model takes its output, such as its logarithm.

    A fitted model has one as `transform_`, and its variances are stated on that scale. Print it to
    read it, and call it to transform responses. The model's predictions are always in your units.

    Attributes
    ----------
    name : str
        The name of the output.
    curve : callable or None
        The increasing function, or None if the output is taken as it is.

    Examples
    --------
    >>> import emulant as em
    >>> model = em.Kriging(em.Gaussian(1.0), transform="log").fit([[0], [1], [2]], [1, 30, 200])
    >>> model.transform_
    log(y)
    >>> model.transform_([1, 100]).round(3)
    array([0.   , 4.605])
    """

    name: str
    curve: LogCurve | None = None

    @classmethod
    def logarithm(cls, name: str, y: Array) -> Self:
        """Return the transform that is the natural logarithm.

        Parameters
        ----------
        name : str
            The name of the output.
        y : ndarray
            Some responses. The inverse stops growing exponentially far beyond the largest.
        """
        largest = float(np.abs(y).max()) or 1.0
        return cls(name, LogCurve(ceiling=math.log(_FAR * largest)))

    @property
    def is_identity(self) -> bool:
        """Whether the output is taken as it is."""
        return self.curve is None

    def __call__(self, y: ArrayLike) -> Array:
        """Return responses on the model's scale.

        Parameters
        ----------
        y : array_like
            The responses, in your units. The result has the same shape.
        """
        values = as_numbers(self.name, y)
        return self._apply(values.ravel()).reshape(values.shape)

    def inverse(self, z: ArrayLike) -> Array:
        """Return the responses, in your units, that have some values on the model's scale.

        Parameters
        ----------
        z : array_like
            The transformed values. The result has the same shape.
        """
        return self._inverse(as_numbers("z", z))

    def _apply(self, y: Array, rows: Indices | None = None) -> Array:
        """Transform checked responses. `rows` are their places in the user's table."""
        if self.curve is None:
            return y
        for i in np.flatnonzero(~self.curve.is_defined(y)):
            raise InputError(
                f"{self.name} is {y[i]:g} at row {i if rows is None else rows[i]}, but the model "
                f"takes {self}, and a logarithm needs positive values"
            )
        return self.curve(y)

    def _slopes(self, y: Array) -> Array:
        return np.ones(len(y)) if self.curve is None else self.curve.slope(y)

    def _inverse(self, z: Array) -> Array:
        return z if self.curve is None else self.curve.inverse(z)

    def __repr__(self) -> str:
        return f"{self.name} as it is" if self.curve is None else self.curve.formula(self.name)
