"""Pictures. Each function takes `ax=`, returns its figure, and needs matplotlib."""

from emulant.plot.calibration import calibration
from emulant.plot.curves import curve, sobol_along
from emulant.plot.designs import design
from emulant.plot.diagnostics import predicted_vs_actual, qq
from emulant.plot.effects import interaction, main_effects, sobol
from emulant.plot.likeness import level_correlations
from emulant.plot.searches import pareto, progress
from emulant.plot.surfaces import contour, slices

__all__ = [
    "calibration",
    "contour",
    "curve",
    "design",
    "interaction",
    "level_correlations",
    "main_effects",
    "pareto",
    "predicted_vs_actual",
    "progress",
    "qq",
    "slices",
    "sobol",
    "sobol_along",
]
