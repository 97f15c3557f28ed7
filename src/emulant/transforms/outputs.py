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
    """The function of the output that a model takes to be a Gaussian process.

    A model's `transform_` is one. Print it to read it, and call it to transform responses.

    Attributes
    ----------
    name : str
    curve : LogCurve or None
        None if the output is taken as it is.
    """

    name: str
    curve: LogCurve | None = None

    @classmethod
    def logarithm(cls, name: str, y: Array) -> Self:
        """Return the natural logarithm, for responses of the size of these."""
        largest = float(np.abs(y).max()) or 1.0
        return cls(name, LogCurve(ceiling=math.log(_FAR * largest)))

    @property
    def is_identity(self) -> bool:
        """Whether the output is taken as it is."""
        return self.curve is None

    def __call__(self, y: ArrayLike) -> Array:
        """Return responses, transformed."""
        values = as_numbers(self.name, y)
        return self._apply(values.ravel()).reshape(values.shape)

    def inverse(self, z: ArrayLike) -> Array:
        """Return the responses that have these transformed values."""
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
