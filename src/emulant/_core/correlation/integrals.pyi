from collections.abc import Sequence
from typing import Any

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.correlation.trend_basis import TrendBasis
from emulant._typing import Array

class Integrals:
    pair_flops: float
    def __init__(
        self, kernel: Kernel, basis: TrendBasis, axes: Sequence[Any], pair_flops: float
    ) -> None: ...
    def use_gauss_rules(self) -> None: ...
    def means(self, sites: Sites) -> Array: ...
    def factors(self, k: int, s: int, a: Sites, t: int, b: Sites) -> Array: ...
