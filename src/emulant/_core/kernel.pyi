from collections.abc import Sequence
from typing import Any

from emulant._typing import Array, Indices

class Sites:
    def __init__(self, X: Array, kind: Indices | None = ...) -> None: ...
    def __len__(self) -> int: ...

class Kernel:
    d: int
    n_parameters: int
    specs: tuple[Any, ...]
    def __init__(self, specs: Sequence[Any], parameters: Array, d: int) -> None: ...
    def matrix(self, a: Sites, b: Sites) -> Array: ...
