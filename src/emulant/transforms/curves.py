"""The logarithm, shifted and scaled."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from emulant._typing import Array, Mask

# The exponential of less than this is zero, and the inverse of a logarithm must stay positive.
_UNDERFLOW = -700.0
# A curve that bends less than this is a line, and its formula would cost four digits.
_STRAIGHT = 1e-4
# A fitted curve of an input goes on straight once it is e^2 times as steep as at any run.
_INPUT_MARGIN = 2.0
# A new value crowds the pole of a curve that is e^2 times as steep there as at any old value.
_POLE_MARGIN = 2.0
# An origin this near zero, beside its distance from the runs, is zero but for rounding.
_ROUNDING = 1e-9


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

    @classmethod
    def _bent(cls, low: float, high: float, curvature: float) -> Self:
        """Return log(1 + (e^a - 1) u) / a for curvature a, on [low, high] and onto it."""
        span = float(high - low)
        unit = span / math.expm1(curvature)
        origin = low - unit if curvature > 0 else high + span / math.expm1(-curvature)
        return cls(float(origin), unit, float(low), span / float(curvature))

    @classmethod
    def of_input(cls, low: float, high: float, curvature: float) -> Self | None:
        """Return the curve that maps an input's range onto itself, or None if it is straight."""
        if abs(curvature) < _STRAIGHT:
            return None
        floor = min(float(curvature), 0.0) - _INPUT_MARGIN
        return replace(cls._bent(low, high, curvature), floor=floor)

    @classmethod
    def of_output(cls, y: Array, curvature: float) -> Self | None:
        """Return the curve of these responses, or None if it is straight.

        Its scale is such that a small variance of z is, on average over the runs, that of y. Its
        ceiling is at the last run.
        """
        if abs(curvature) < _STRAIGHT:
            return None
        curve = cls._bent(y.min(), y.max(), curvature)
        if abs(curve.origin) < _ROUNDING * abs(curve.unit):
            curve = replace(curve, origin=0.0)
        gain = curve.gain * float(np.sqrt(np.mean(curve.slope(y) ** -2.0)))
        return replace(curve, gain=gain, ceiling=max(float(curvature), 0.0))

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

    def making_room(self, old: Array, new: Array) -> Self:
        """Return the curve, or if new values near or pass its pole, the same one with that moved.

        The pole then lies as far from the new values as it did from the old ones.
        """
        nearest_old = float(self._ratios(old)[0].min())
        nearest_new = float(self._ratios(new)[0].min(initial=math.inf))
        # Positive values stay on a plain logarithm, however small they are.
        least = 0.0 if self.origin == 0 else nearest_old * math.exp(-_POLE_MARGIN)
        if nearest_new > least:
            return self
        shift = nearest_old - nearest_new
        # A pole that moves far leaves the curve flatter, so the gain keeps the old values' range.
        farthest = float(self._ratios(old)[0].max())
        stretch = math.log(farthest / nearest_old) / math.log1p(
            (farthest - nearest_old) / (nearest_old + shift)
        )
        ceiling = None if self.ceiling is None else math.log(math.exp(self.ceiling) + shift)
        return replace(
            self, origin=self.origin - shift * self.unit, gain=self.gain * stretch, ceiling=ceiling
        )

    def formula(self, name: str) -> str:
        """Return the curve of a variable in words, but for its scale."""
        if self.unit < 0:
            return f"-log({self.origin:.4g} - {name})"
        if self.origin == 0:
            return f"log({name})"
        return f"log({name} {'-' if self.origin > 0 else '+'} {abs(self.origin):.4g})"
