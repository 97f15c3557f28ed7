"""The papers' tables of runs and test functions."""

from emulant.datasets.functions import (
    BOREHOLE_REGION,
    borehole,
    borehole_gradient,
    branin,
    currin,
    ishigami,
)
from emulant.datasets.published import (
    Dataset,
    currin_circuit,
    currin_entropy_design,
    currin_twolayer,
    morris_borehole,
    morris_maximin_design,
    sacks_circuit,
)

__all__ = [
    "BOREHOLE_REGION",
    "Dataset",
    "borehole",
    "borehole_gradient",
    "branin",
    "currin",
    "currin_circuit",
    "currin_entropy_design",
    "currin_twolayer",
    "ishigami",
    "morris_borehole",
    "morris_maximin_design",
    "sacks_circuit",
]
