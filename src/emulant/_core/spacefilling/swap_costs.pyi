from emulant._core.optimal.exchange import Exchange
from emulant._core.runtime.layout import Pairing
from emulant._typing import Array

class SwapCost:
    n: int
    d: int

class PairCost(SwapCost):
    total: float
    def __init__(
        self,
        X: Array,
        first: int,
        pairing: Pairing,
        caps: Array,
        offsets: Array,
        constant: float = ...,
    ) -> None: ...

class CorrelationCost(SwapCost):
    total: float
    def __init__(self, blocks: list[Array]) -> None: ...

class ExchangeCost(SwapCost):
    def __init__(self, design: Exchange) -> None: ...
