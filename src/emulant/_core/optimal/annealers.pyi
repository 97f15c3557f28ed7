from collections.abc import Sequence

from emulant._core.optimal.exchange import Exchange
from emulant._typing import Array, Mask

class Annealer:
    best: float
    def __init__(self, design: Exchange, first: int, stop: int, seed: int) -> None: ...
    def advance(self, moves: int, acceptance: float) -> None: ...
    def best_design(self) -> Array: ...
    def follow(self, design: Exchange) -> None: ...

class GridAnnealer(Annealer):
    def __init__(
        self,
        design: Exchange,
        first: int,
        stop: int,
        seed: int,
        levels: Sequence[Array],
        is_categorical: Mask | bool = ...,
    ) -> None: ...

class CandidateAnnealer(Annealer):
    def __init__(
        self,
        design: Exchange,
        first: int,
        stop: int,
        seed: int,
        points: Array,
        is_categorical: Mask | bool = ...,
    ) -> None: ...

class SwapAnnealer(Annealer): ...
