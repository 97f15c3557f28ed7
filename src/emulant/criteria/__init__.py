"""How good a design is."""

from emulant.criteria.base import Criterion, ProcessCriterion
from emulant.criteria.comparison import Comparison, compare
from emulant.criteria.entropy import Entropy
from emulant.criteria.geometric import (
    discrepancy,
    fill_distance,
    max_correlation,
    maxpro,
    min_distance,
    phi_p,
)
from emulant.criteria.integrated import IMSE, IntegralVariance
from emulant.criteria.maximum import MaxMSE
from emulant.criteria.robust import Robust

__all__ = [
    "IMSE",
    "Comparison",
    "Criterion",
    "Entropy",
    "IntegralVariance",
    "MaxMSE",
    "ProcessCriterion",
    "Robust",
    "compare",
    "discrepancy",
    "fill_distance",
    "max_correlation",
    "maxpro",
    "min_distance",
    "phi_p",
]
