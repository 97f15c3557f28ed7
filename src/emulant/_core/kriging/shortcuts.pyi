from collections.abc import Sequence

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._typing import Array

class Step:
    d: int
    def predict(self, X: object, with_std: bool) -> Array | tuple[Array, Array] | None: ...

class LocallyScaled(Step):
    def __init__(
        self, inner: Step, kernel: Kernel, centers: Sites, sizes: Array, prior_runs: float
    ) -> None: ...

class Warped(Step):
    def __init__(self, inner: Step, curves: Sequence[object]) -> None: ...

class Untransformed(Step):
    def __init__(
        self,
        inner: Step,
        curve: object,
        scales: Array,
        chances: Array,
        tail: float,
        narrow: float,
        fade: float,
    ) -> None: ...
    def moments(self, mean: float, std: float) -> tuple[float, float] | None: ...
