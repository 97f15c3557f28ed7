"""Correlation functions."""

from emulant.correlations.additive import Additive
from emulant.correlations.base import Correlation
from emulant.correlations.composite import Composite
from emulant.correlations.cubic import Cubic
from emulant.correlations.exponential import Exponential, Gaussian, PowerExponential
from emulant.correlations.levels import Levels, WithLevels
from emulant.correlations.levels import over_categories as over_categories
from emulant.correlations.matern import Matern
from emulant.correlations.names import as_correlation
from emulant.correlations.product import Scaled
from emulant.correlations.splines import CubicSpline, Linear

__all__ = [
    "Additive",
    "Composite",
    "Correlation",
    "Cubic",
    "CubicSpline",
    "Exponential",
    "Gaussian",
    "Levels",
    "Linear",
    "Matern",
    "PowerExponential",
    "Scaled",
    "WithLevels",
    "as_correlation",
]
