"""Correlation families by name."""

from collections.abc import Callable

from emulant._validation import as_choice
from emulant.correlations.base import Correlation
from emulant.correlations.cubic import Cubic
from emulant.correlations.exponential import Exponential, Gaussian, PowerExponential
from emulant.correlations.matern import Matern
from emulant.correlations.splines import CubicSpline, Linear

_BY_NAME: dict[str, Callable[[], Correlation]] = {
    "gaussian": Gaussian,
    "power_exponential": PowerExponential,
    "exponential": Exponential,
    "matern32": lambda: Matern(nu=1.5),
    "matern52": lambda: Matern(nu=2.5),
    "linear": Linear,
    "cubic": Cubic,
    "cubic_spline": CubicSpline,
}


def as_correlation(value: Correlation | str) -> Correlation:
    """Return a correlation as it is, or the family of that name with its parameters free."""
    if isinstance(value, Correlation):
        return value
    return _BY_NAME[as_choice("correlation, unless it is an instance,", value, _BY_NAME)]()
