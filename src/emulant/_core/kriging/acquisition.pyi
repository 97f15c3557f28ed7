from collections.abc import Sequence

from emulant._typing import Array

class Term:
    n_outputs: int

class Chance(Term):
    def __init__(self, level: float) -> None: ...

class Contour(Term):
    def __init__(self, level: float) -> None: ...

class Improvement(Term):
    def __init__(self, lower: Array, upper: Array, log_weights: Array) -> None: ...

class LogScore:
    def __init__(
        self,
        terms: Sequence[Term],
        signs: Sequence[float],
        factors: Sequence[float],
        noises: Sequence[float],
        floors: Sequence[float],
    ) -> None: ...
    def __call__(self, moments: Array) -> tuple[Array, Array]: ...
