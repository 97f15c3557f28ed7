from emulant._core.correlation.kernel import Kernel, Sites
from emulant._typing import Array

class System:
    n: int
    p: int
    n_parameters: int
    jitter: float
    pivot_floor: float
    def __init__(
        self,
        kernel: Kernel,
        sites: Sites,
        data: Array,
        nuggets: Array,
        known: Array,
        proper_prior: bool,
        jitter: float,
        factor: Array | None = ...,
    ) -> None: ...
    def solve(self, parameters: Array, factored: bool = ...) -> bool: ...
    def rescale(self, sigma2: float) -> None: ...
    @property
    def factor_buffer(self) -> Array: ...
    @property
    def weights(self) -> Array: ...
    @property
    def triangle(self) -> Array: ...
