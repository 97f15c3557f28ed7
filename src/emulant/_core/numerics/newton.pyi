from collections.abc import Sequence

from emulant._typing import Array

class Objective:
    n_variables: int
    def prepare(self) -> None: ...
    def derivatives(self, z: Array, rough: bool = False) -> tuple[float, Array, Array]: ...

def minimize(
    objectives: Sequence[Objective],
    starts: Array,
    lower: Array,
    upper: Array,
    steps: int,
    tolerance: float,
) -> tuple[Array, Array]: ...
