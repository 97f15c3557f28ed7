from emulant._core.kriging.system import System
from emulant._core.numerics.links import Links
from emulant._core.numerics.newton import Objective
from emulant._typing import Array

class Likelihood(Objective):
    sigma2: float
    def __init__(
        self,
        system: System,
        links: Links | None,
        restricted: bool,
        sigma2_floor: float,
        replicates: Array,
    ) -> None: ...
    def current(self) -> float: ...
    def current_slopes(self) -> Array: ...
