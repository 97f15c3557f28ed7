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
    """What a pickled `Study` of an earlier release holds in place of its region.

    Its model takes the logarithms of the inputs that are on a log scale in `outer`.
    """

    outer: Region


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
        Its `warp` is "log" for the inputs that the region has on a log scale.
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
    _region: Region | None = field(default=None, repr=False)
    _model_takes_logarithms: bool = field(default=False, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (scale := vars(self).pop("_scale", None)) is not None:
            vars(self).update(_region=scale.outer, _model_takes_logarithms=True)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Predict at points of the region."""
        if self.model is None or self._region is None:
            raise InputError("too few runs gave a number for there to be a model")
        points = self._region._check("X", X)
        if self._model_takes_logarithms:
            points = self._region.box._linear(self._region.box._positive(points))
        return self.model.predict(points, return_std)

    def _responses(self) -> Array:
        """Return y, with infinity for the given runs that lie outside the region."""
        if self._region is None:
            return self.y
        return np.where(self._region._admits(self.X), self.y, np.inf)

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
