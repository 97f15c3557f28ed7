"""The box that a model's free parameters are searched in."""

from dataclasses import dataclass, field

import numpy as np

from emulant._core.numerics.links import Link, Links
from emulant._typing import Array


@dataclass(frozen=True)
class Variable:
    """One coordinate of the search, free of the user's units.

    A variable with no `starts` is an input's *effect*: the logarithm of about how far the
    correlation falls across the range of that input. Effects are started together.
    """

    name: str
    input: int | None
    lower: float
    upper: float
    starts: tuple[float, float, float] | None = None  # low, typical, high


@dataclass
class SearchSpace:
    """Variables, and for each parameter in turn how it follows from them."""

    variables: list[Variable] = field(default_factory=list)
    entries: list[tuple[Link, int, int, float, float]] = field(default_factory=list)

    def add(self, variable: Variable) -> int:
        """Add a variable and return its index."""
        self.variables.append(variable)
        return len(self.variables) - 1

    def fix(self, value: float) -> None:
        """Make the next parameter a constant."""
        self.entries.append((Link.FIXED, -1, -1, float(value), 0.0))

    def link(
        self, link: Link, variable: int, a: float = 0.0, b: float = 1.0, partner: int = -1
    ) -> None:
        """Make the next parameter follow a variable; `links.pxd` has the formulas."""
        self.entries.append((link, variable, partner, float(a), float(b)))

    def bounds(self) -> tuple[Array, Array]:
        """Return the lower and the upper corner of the box."""
        return (
            np.array([v.lower for v in self.variables], dtype=np.float64),
            np.array([v.upper for v in self.variables], dtype=np.float64),
        )

    def links(self) -> Links:
        """Compile the map from variables to parameters."""
        return Links(self.entries, len(self.variables))
