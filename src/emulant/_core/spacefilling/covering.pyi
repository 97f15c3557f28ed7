from typing import Any

from emulant._typing import Array

def log_norm(
    runs: Array, points: Array, nearest: Any, cityblock: bool, order: float
) -> tuple[float, Array]: ...
def soft_nearest(
    runs: Array, points: Array, nearest: Any, cityblock: bool, order: float
) -> tuple[Array, Array]: ...
