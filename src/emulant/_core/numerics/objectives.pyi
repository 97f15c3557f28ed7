from typing import Any

from emulant._core.numerics.newton import Objective
from emulant._typing import Array

class Penalized(Objective):
    def __init__(self, inner: Objective, centers: Array, below: Array, above: Array) -> None: ...

class Callback(Objective):
    error: BaseException | None
    def __init__(self, source: Any, n_variables: int) -> None: ...
