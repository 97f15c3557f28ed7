"""Pictures. Each function takes `ax=`, returns its figure, and needs matplotlib."""

from emulant.plot.designs import design
from emulant.plot.diagnostics import predicted_vs_actual, qq
from emulant.plot.effects import interaction, main_effects, sobol
from emulant.plot.surfaces import contour, slices

__all__ = [
    "contour",
    "design",
    "interaction",
    "main_effects",
    "predicted_vs_actual",
    "qq",
    "slices",
    "sobol",
]
