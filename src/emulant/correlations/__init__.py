"""Correlation functions, which say how alike the response is at two points.

base          `Correlation`, what every family can do
product       `Scaled`, the families with one theta for each input, which are in
  exponential, matern, splines
cubic         the family with two parameters for each input
additive      sums of families
composite     the sums that `AutoKriging` may choose
levels        the distances between the levels of a categorical input
with_levels   a family over such inputs
names         the families by name

parameters    the parameters as users give them
packing       the same, as the core's vector
space         the variables by which a fit searches for them
sums          weighted sums of a correlation over many points
"""

from emulant.correlations.additive import Additive
from emulant.correlations.base import Correlation
from emulant.correlations.composite import Composite
from emulant.correlations.cubic import Cubic
from emulant.correlations.exponential import Exponential, Gaussian, PowerExponential
from emulant.correlations.levels import Levels
from emulant.correlations.matern import Matern
from emulant.correlations.names import as_correlation
from emulant.correlations.product import Scaled
from emulant.correlations.splines import CubicSpline, Linear
from emulant.correlations.with_levels import WithLevels
from emulant.correlations.with_levels import over_categories as over_categories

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
