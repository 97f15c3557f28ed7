from emulant._typing import Array

class Descent:
    trial: Array
    best: Array
    value: float
    def __init__(self, start: Array, reach: float, tolerance: float) -> None: ...
    def tell(self, value: float, gradient: Array) -> bool: ...
