from emulant._core.system import System

class Sensitivity:
    def __init__(self, system: System) -> None: ...
