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
    """Return the correlation that a name stands for, with its parameters left to be estimated.

    Parameters
    ----------
    value : Correlation or str
        One of "gaussian", "power_exponential", "exponential", "matern32", "matern52", "linear",
        "cubic" and "cubic_spline". A correlation is returned as it is.

    Returns
    -------
    Correlation
        The correlation.

    Examples
    --------
    >>> import emulant as em
    >>> em.correlations.as_correlation("matern32")
    Matern(nu=1.5)
    """
    if isinstance(value, Correlation):
        return value
    return _BY_NAME[as_choice("correlation, unless it is an instance,", value, _BY_NAME)]()
