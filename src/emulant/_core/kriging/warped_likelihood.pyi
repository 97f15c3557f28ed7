from emulant._core.kriging.likelihood import Likelihood
from emulant._core.kriging.system import System
from emulant._core.numerics.links import Links
from emulant._typing import Array, Indices

class WarpedLikelihood(Likelihood):
    def __init__(
        self,
        system: System,
        links: Links,
        restricted: bool,
        sigma2_floor: float,
        replicates: Array,
        data: Array,
        units: Array,
        spans: Array,
        variables: Indices,
    ) -> None: ...
