from collections.abc import Callable, Sequence
from typing import Any

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._typing import Array

class LocallyScaled:
    def __init__(
        self,
        inner: Callable[[Any, bool], Any],
        kernel: Kernel,
        centers: Sites,
        sizes: Array,
        prior_runs: float,
    ) -> None: ...
    def predict(self, X: object, with_std: bool) -> Array | tuple[Array, Array] | None: ...

class Warped:
    def __init__(
        self,
        inner: Callable[[Any, bool], Any],
        curves: Sequence[object],
        most_points: int,
        largest: float,
    ) -> None: ...
    def predict(self, X: object, with_std: bool) -> Array | tuple[Array, Array] | None: ...

class Untransformed:
    def __init__(
        self,
        inner: Callable[[Any, bool], Any],
        curve: object,
        scales: Array,
        chances: Array,
        tail: float,
        narrow: float,
        fade: float,
    ) -> None: ...
    def predict(self, X: object, with_std: bool) -> Array | tuple[Array, Array] | None: ...
