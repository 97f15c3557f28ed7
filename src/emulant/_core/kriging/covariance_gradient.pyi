from emulant._core.kriging.system import System
from emulant._typing import Array

def shared_buffer(n: int) -> Array: ...

class CovarianceGradient:
    def __init__(self, system: System, in_place: bool = False) -> None: ...
