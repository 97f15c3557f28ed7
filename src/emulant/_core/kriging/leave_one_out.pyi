from emulant._core.kriging.system import System
from emulant._core.numerics.links import Links
from emulant._core.numerics.newton import Objective
from emulant._typing import Array, Indices

class LeaveOneOut(Objective):
    def __init__(
        self,
        system: System,
        links: Links | None,
        order: Indices,
        starts: Indices,
        replicates: Array | None = ...,
    ) -> None: ...
    def current(self) -> tuple[Array, Array]: ...
