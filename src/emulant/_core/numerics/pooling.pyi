from emulant._core.numerics.newton import Objective
from emulant._typing import Indices

class Pooled(Objective):
    def __init__(
        self, inner: Objective, members: Indices, center: float, spread: float, scale: float
    ) -> None: ...
