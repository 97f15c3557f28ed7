from collections.abc import Sequence

from emulant._core.runtime.layout import Pairing

class IncrementalCriterion:
    cost: float
    capacity: int
    d: int

class Repulsion(IncrementalCriterion):
    def __init__(
        self,
        capacity: int,
        first: int,
        d: int,
        pairing: Pairing,
        unit: float,
        categorical: Sequence[int] = ...,
    ) -> None: ...
