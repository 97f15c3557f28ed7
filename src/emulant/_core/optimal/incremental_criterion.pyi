from emulant._core.runtime.layout import Pairing

class Follower:
    cost: float
    capacity: int
    d: int

class Repulsion(Follower):
    def __init__(
        self, capacity: int, first: int, d: int, pairing: Pairing, unit: float
    ) -> None: ...
