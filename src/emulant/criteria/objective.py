"""A criterion set up on one region, in the forms that searches need."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from emulant._core.optimal.exchange import Exchange
from emulant._core.optimal.incremental_kriging import IncrementalKriging
from emulant._typing import Array
from emulant.criteria.process import Process
from emulant.regions.axes import Sample
from emulant.regions.measures import Measure

# A value whose rounding error is over this share of it cannot guide a search.
_TRUSTED = 1e-3


class Value(NamedTuple):
    """What is minimised, an estimate of its rounding error, and its gradient if wanted."""

    value: float
    error: float
    gradient: Array | None = None


FAILED = Value(math.inf, math.inf)


class Objective(ABC):
    """Something to minimise: a variance, or minus the entropy."""

    is_variance = True
    tolerance = 1e-7  # a descent ends when a few steps gain less than this, in the logarithm
    measure: Measure
    processes: list[Process]

    @abstractmethod
    def exact(self, X: Array, gradient: bool = False) -> Value:
        """Return the criterion itself."""

    @abstractmethod
    def smooth(self, X: Array, gradient: bool = False) -> Value:
        """Return a differentiable stand-in for it."""

    @abstractmethod
    def trackers(self, capacity: int, local: bool) -> list[IncrementalKriging]:
        """Return a tracker for each process. `local` ones can be passed to `focus`."""

    @abstractmethod
    def flops(self, n: int) -> float:
        """Return about what `smooth` takes, with its gradient."""

    def exchange(self, capacity: int, local: bool = False) -> Exchange:
        """Return an empty design with room for this many runs."""
        return Exchange(self.trackers(capacity, local), np.zeros(1), np.ones(1), False)

    def focus(self, trackers: list[IncrementalKriging], sample: Sample) -> None:  # noqa: B027
        """Judge by these points alone from now on, if the criterion looks at single points."""

    def sharpen(self, X: Array) -> bool:
        """Bring `smooth` closer to `exact` around this design. Return whether it changed."""
        return False

    def use_first_edition(self) -> None:  # noqa: B027
        """Compute as release 0.1.0 did, to the last digit, for a search that it began."""

    def is_sound(self, value: Value) -> bool:
        """Return whether a value stands clear of its rounding error."""
        return value.error < (_TRUSTED * value.value if self.is_variance else 100 * _TRUSTED)


class Single(Objective):
    """An objective of one process. A search takes a sample of `points`, a report one of `most`."""

    def __init__(self, process: Process, measure: Measure, points: int, most: int) -> None:
        self.process = process
        self.processes = [process]
        self.measure = measure
        self.points = points
        self.most = most

    @abstractmethod
    def _loaded(self, gradient: bool, exact: bool) -> Value:
        """Return the value for the design that the process holds."""

    def exact(self, X: Array, gradient: bool = False) -> Value:
        """Return the criterion itself."""
        return self._loaded(gradient, True) if self.process.load(X, steady=False) else FAILED

    def smooth(self, X: Array, gradient: bool = False) -> Value:
        """Return a differentiable stand-in for it."""
        return self._loaded(gradient, False) if self.process.load(X, steady=True) else FAILED

    def tracker_offset(self) -> float:
        """Return the value less the tracker's cost."""
        return 0.0

    def _flops(self, n: int, points: int, pair_flops: float = 0.0) -> float:
        rows = n * len(self.process.kinds) + self.process.trend.size
        pair = 200.0 + 30 * self.process.box.d
        return rows * (rows * (5 * rows + pair + pair_flops) + points * (5 * rows + pair))

    def _pointwise_error(self) -> float:
        """Return the error of a variance from triangular solves, the jitter's share included."""
        return 1e-15 * self.process.runs**0.5 + self.process.jitter
