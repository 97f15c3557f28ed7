from collections.abc import Sequence
from typing import Any

from emulant._core.spacefilling.swap_costs import SwapCost
from emulant._typing import Array, Indices, Mask

class BalancedChain:
    def __init__(
        self,
        X: Array,
        cells: Indices,
        owners: Indices,
        ranks: Indices,
        is_ordered: Mask,
        keeps_distinct: bool,
        seed: int,
    ) -> None: ...
    def follow(self, cost: SwapCost | None) -> None: ...
    def advance(
        self,
        runs: Indices,
        inputs: Indices,
        moves: int,
        most_trials: int,
        heats: Sequence[float],
        share: float,
        allowed: Any = ...,
    ) -> None: ...
    @property
    def imbalance(self) -> tuple[int, int]: ...
    def design(self) -> Array: ...
