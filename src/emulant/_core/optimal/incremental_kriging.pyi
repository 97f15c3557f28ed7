from enum import IntEnum

from emulant._core.correlation.integrals import Integrals
from emulant._core.correlation.kernel import Kernel
from emulant._core.correlation.trend_basis import TrendBasis
from emulant._core.optimal.incremental_criterion import IncrementalCriterion
from emulant._typing import Array, Indices

class Goal(IntEnum):
    ENTROPY = ...
    MEAN_VARIANCE = ...
    VARIANCE_OF_MEAN = ...
    LARGEST_VARIANCE = ...

class IncrementalKriging(IncrementalCriterion):
    per_site: int
    def __init__(
        self,
        kernel: Kernel,
        basis: TrendBasis,
        goal: Goal,
        integrals: Integrals | None,
        start: float,
        capacity: int,
        kinds: Indices,
        noise: Array,
    ) -> None: ...
    def watch(self, X: Array, weights: Array, start: float) -> None: ...
    def flops(self, sites: int) -> float: ...
    def scores(self, X: Array, slot: int) -> tuple[Array, Array]: ...
    def drift(self) -> float: ...
