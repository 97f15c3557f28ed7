"""The logarithm, shifted and scaled."""

import math
from dataclasses import dataclass

import numpy as np

from emulant._typing import Array, Mask

# The exponential of less than this is zero, and the inverse of a logarithm must stay positive.
_UNDERFLOW = -700.0


@dataclass(frozen=True)
class LogCurve:
    r"""The increasing function :math:`z = z_0 + g \log((x - x_0) / s)`, with straight ends.

    The defaults give the natural logarithm. With g and s negative it is mirrored, and is steep
    for large x.

    Attributes
    ----------
    origin, unit : float
        :math:`x_0` and s.
    start, gain : float
        :math:`z_0` and g.
    floor, ceiling : float or None
        Where the logarithm itself passes these, the curve goes on along its tangent. A floor makes
        it defined for all x, and a ceiling keeps its inverse from growing exponentially.
    """

    origin: float = 0.0
    unit: float = 1.0
    start: float = 0.0
    gain: float = 1.0
    floor: float | None = None
    ceiling: float | None = None

    @property
    def is_logarithm(self) -> bool:
        """Whether it is the natural logarithm, but for any straight end."""
        return (self.origin, self.unit, self.start, self.gain) == (0.0, 1.0, 0.0, 1.0)

    def _ratios(self, x: Array) -> tuple[Array, Array]:
        """Return the logarithm's argument, and the nearest one on the curved part."""
        ratio = (x - self.origin) / self.unit
        least = -math.inf if self.floor is None else math.exp(self.floor)
        most = math.inf if self.ceiling is None else math.exp(self.ceiling)
        return ratio, np.minimum(np.maximum(ratio, least), most)

    def is_defined(self, x: Array) -> Mask:
        """Return where the curve has a value."""
        return self._ratios(x)[1] > 0

    def __call__(self, x: Array) -> Array:
        """Return z."""
        ratio, curved = self._ratios(x)
        return self.start + self.gain * (np.log(curved) + (ratio - curved) / curved)

    def slope(self, x: Array) -> Array:
        """Return dz / dx."""
        return self.gain / (self.unit * self._ratios(x)[1])

    def inverse(self, z: Array) -> Array:
        """Return x."""
        logarithm = (z - self.start) / self.gain
        least = -math.inf if self.floor is None else self.floor
        most = math.inf if self.ceiling is None else self.ceiling
        curved = np.minimum(np.maximum(logarithm, least), most)
        return self.origin + self.unit * np.exp(np.maximum(curved, _UNDERFLOW)) * (
            1 + (logarithm - curved)
        )

    def formula(self, name: str) -> str:
        """Return the curve of a variable in words, but for its scale."""
        if self.unit < 0:
            return f"-log({self.origin:.4g} - {name})"
        if self.origin == 0:
            return f"log({name})"
        return f"log({name} {'-' if self.origin > 0 else '+'} {abs(self.origin):.4g})"
