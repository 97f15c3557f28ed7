"""The result of a loop around a simulator."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Region


class Scale:
    """A region, and the one in which it is modelled: its log scales become linear there."""

    def __init__(self, region: Region) -> None:
        self.outer, self.inner = region, region._in_logs() if region.box.log.any() else region

    def forward(self, X: Array) -> Array:
        """Return points as the model takes them."""
        return (
            X if self.inner is self.outer else self.outer.box._linear(self.outer.box._positive(X))
        )

    def back(self, Z: Array) -> Array:
        """Return the model's points in the region."""
        if self.inner is self.outer:
            return Z
        return self.outer._snap(self.outer.box._from_unit(self.inner.box._to_unit(Z)))


@dataclass(frozen=True)
class Study:
    """The runs of a loop, and the model of them.

    Attributes
    ----------
    X, y : ndarray of shapes (n, d) and (n,)
        The runs that gave a number, in order.
    failed : ndarray of shape (m, d)
    failures : tuple of str
        What went wrong in each of those.
    model : fitted model, or None if too few runs gave a number
        In a region with log scales, it takes the natural logarithms of those inputs. `predict`
        takes the inputs themselves.
    error : float
        The model's root mean squared error over the region, as far as it can be told.
    converged : bool
        Whether `learn` reached its target.
    """

    X: Array
    y: Array
    failed: Array
    failures: tuple[str, ...]
    model: Model | None = field(repr=False)
    error: float = math.inf
    converged: bool = False
    _scale: Scale | None = field(default=None, repr=False)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict at points of the region."""
        if self.model is None or self._scale is None:
            raise InputError("too few runs gave a number for there to be a model")
        return self.model.predict(self._scale.forward(self._scale.outer._check("X", X)), return_std)

    def _responses(self) -> Array:
        """Return y, with infinity for the given runs that lie outside the region."""
        if self._scale is None:
            return self.y
        return np.where(self._scale.outer._admits(self.X), self.y, np.inf)

    def _best(self) -> int:
        if not np.isfinite(self._responses()).any():
            first = f"; the first failure: {self.failures[0]}" if self.failures else ""
            raise InputError(f"no run in the region gave a number{first}")
        return int(self._responses().argmin())

    @property
    def x(self) -> Array:
        """The run in the region with the least response."""
        return self.X[self._best()]

    @property
    def fun(self) -> float:
        """That response."""
        return float(self.y[self._best()])

    def __repr__(self) -> str:
        has_best = np.isfinite(self._responses()).any()
        best = f", least response {self.fun:.6g}, model error {self.error:.3g}" if has_best else ""
        return f"<Study: {len(self.y)} runs, {len(self.failed)} failed{best}>"
