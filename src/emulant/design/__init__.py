"""Where to run the simulator."""

from emulant.design.distance_based import maximin, minimax, modified_maximin
from emulant.design.factorials import factorial, fractional_factorial
from emulant.design.hypercube import latin_hypercube
from emulant.design.model_based import augment, optimal, robust
from emulant.design.sequences import faure, halton, sobol

__all__ = [
    "augment",
    "factorial",
    "faure",
    "fractional_factorial",
    "halton",
    "latin_hypercube",
    "maximin",
    "minimax",
    "modified_maximin",
    "optimal",
    "robust",
    "sobol",
]
