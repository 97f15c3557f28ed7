from collections.abc import Sequence

from emulant._core.integrals import Integrals
from emulant._core.kernel import Sites
from emulant._typing import Array

class Group:
    def __init__(
        self, factor: int, columns: Sequence[Sites], weights: Array, means: Array
    ) -> None: ...

def split_variance(
    integrals: Integrals, groups: Sequence[Group]
) -> tuple[float, Array, Array, Array]: ...
