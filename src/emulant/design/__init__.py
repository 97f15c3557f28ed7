"""Where to run the simulator.

The public functions check their arguments and choose a search:

    hypercube.py       latin_hypercube                     searches in _latin/
    distance_based.py  maximin, minimax, modified_maximin  searches in _distance/
    model_based.py     optimal, augment, robust            searches in _optimal/
    factorials.py      factorial, fractional_factorial     no search
    sequences.py       sobol, halton, faure                no search

`_engine/` runs any search, with threads or workers, a checkpoint and Ctrl-C. `_shared/` has the
steps that several searches use.
"""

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
