"""Design and analysis of computer experiments."""

from emulant import analysis, criteria, datasets, design, io, linalg, plot, sequential
from emulant.config import get_num_threads, set_num_threads, show_config
from emulant.correlations import (
    Additive,
    Cubic,
    CubicSpline,
    Exponential,
    Gaussian,
    Linear,
    Matern,
    PowerExponential,
)
from emulant.errors import (
    EmulantWarning,
    InputError,
    Interrupted,
    NotFittedError,
    SingularError,
    TooLargeError,
)
from emulant.models import AutoKriging, Kriging, VecchiaKriging, load
from emulant.regions import Box, Candidates, Constrained, Grid

__all__ = [
    "Additive",
    "AutoKriging",
    "Box",
    "Candidates",
    "Constrained",
    "Cubic",
    "CubicSpline",
    "EmulantWarning",
    "Exponential",
    "Gaussian",
    "Grid",
    "InputError",
    "Interrupted",
    "Kriging",
    "Linear",
    "Matern",
    "NotFittedError",
    "PowerExponential",
    "SingularError",
    "TooLargeError",
    "VecchiaKriging",
    "analysis",
    "criteria",
    "datasets",
    "design",
    "get_num_threads",
    "io",
    "linalg",
    "load",
    "plot",
    "sequential",
    "set_num_threads",
    "show_config",
]


def __getattr__(name: str) -> str:
    """Look up `__version__` when it is first wanted: reading the metadata is slow."""
    if name != "__version__":
        raise AttributeError(f"module 'emulant' has no attribute {name!r}")
    from importlib import metadata

    return metadata.version("emulant")
