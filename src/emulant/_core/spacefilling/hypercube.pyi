from emulant._core.runtime.layout import Pairing
from emulant._typing import Array

class Chain:
    cost: float
    temperature: float
    def advance(self, moves: int, share: float, reach: float, margin: float, seed: int) -> None: ...
    def settle(self) -> None: ...
    def design(self) -> Array: ...
    def best_design(self) -> Array: ...

class PairChain(Chain):
    closest_pairs: int
    headroom: float
    def __init__(
        self,
        X: Array,
        first: int,
        pairing: Pairing,
        unit: float,
        matrix_free: bool,
        breaks_ties: bool = True,
    ) -> None: ...

class CorrelationChain(Chain):
    def __init__(self, X: Array, first: int) -> None: ...
