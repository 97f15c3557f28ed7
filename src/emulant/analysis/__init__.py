"""Questions to a fitted model."""

from emulant.analysis.anova import Effects, effects, integral
from emulant.analysis.propagation import Propagation, propagate
from emulant.analysis.sensitivity import (
    ElementaryEffects,
    SobolIndices,
    elementary_effects,
    sobol_indices,
)
from emulant.analysis.validation import Validation, validate

__all__ = [
    "Effects",
    "ElementaryEffects",
    "Propagation",
    "SobolIndices",
    "Validation",
    "effects",
    "elementary_effects",
    "integral",
    "propagate",
    "sobol_indices",
    "validate",
]
