from collections.abc import Sequence

from emulant._core.correlation.integrals import Integrals
from emulant._core.correlation.kernel import Sites
from emulant._typing import Array

class Group:
    def __init__(
        self, factor: int, columns: Sequence[Sites], weights: Array, means: Array
    ) -> None: ...

def split_variance(
    integrals: Integrals, groups: Sequence[Group]
) -> tuple[float, Array, Array, Array]: ...
