"""Questions to a fitted model.

validation    errors and coverage
anova         the average, main effects and interactions
sensitivity   Sobol indices and elementary effects
curves        Sobol indices along a curve
propagation   the distribution of the output

folds         predictions of each group of runs by a new fit to the others
surface       one output's posterior on a region, which is what each of them works on
slices        lines and planes through a region, along which a model is drawn
measuring     the user's region and weight as one measure, with warnings where it misleads
weights       distributions of the inputs, and samples that cover their tails
averaging     integrals, by `expansion` where that applies and else by sampling
mixing        parts of a variance, by sampling
"""

from emulant.analysis.anova import Effects, effects, integral
from emulant.analysis.curves import CurveSobolIndices
from emulant.analysis.propagation import Propagation, propagate
from emulant.analysis.sensitivity import (
    ElementaryEffects,
    SobolIndices,
    elementary_effects,
    sobol_indices,
)
from emulant.analysis.validation import Validation, validate

__all__ = [
    "CurveSobolIndices",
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
