from emulant._core.correlation.trend_basis import TrendBasis
from emulant._core.kriging.shortcuts import Step
from emulant._core.kriging.system import System
from emulant._typing import Array

class PointPredictor:
    def __init__(
        self,
        system: System,
        trend: TrendBasis,
        beta: Array,
        directions: Array | None,
        light: float = ...,
    ) -> None: ...
    def mean(self, X: Array, precise: bool) -> Array | None: ...
    def moments(self, X: Array, precise: bool) -> tuple[Array, Array] | None: ...
    def gradients(self, X: Array, variance: bool) -> list[Array]: ...

class Kriged(Step):
    def __init__(
        self,
        predictor: PointPredictor,
        precise: bool,
        scale: float,
        added: float,
        most_points: int,
        largest: float,
    ) -> None: ...
