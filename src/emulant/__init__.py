"""Design and analysis of computer experiments.

Importing this loads the compiled core, so that threadpoolctl can limit it from the start. The rest
is loaded when it is first named.
"""

from typing import TYPE_CHECKING

from emulant import _lazy
from emulant.config import get_num_threads, set_num_threads, show_config
from emulant.errors import (
    EmulantWarning,
    InputError,
    Interrupted,
    NotFittedError,
    SingularError,
    TooLargeError,
)

__all__ = [
    "Additive",
    "AutoKriging",
    "Box",
    "Candidates",
    "Categorical",
    "Constrained",
    "Cubic",
    "CubicSpline",
    "Discrete",
    "EmulantWarning",
    "Exponential",
    "FunctionalKriging",
    "Gaussian",
    "Grid",
    "InputError",
    "Integer",
    "Interrupted",
    "Kriging",
    "Linear",
    "Matern",
    "Mixed",
    "MultiFidelityKriging",
    "NotFittedError",
    "PowerExponential",
    "Real",
    "SingularError",
    "TooLargeError",
    "VecchiaKriging",
    "analysis",
    "compat",
    "criteria",
    "datasets",
    "design",
    "get_num_threads",
    "io",
    "linalg",
    "load",
    "plot",
    "report",
    "sequential",
    "set_num_threads",
    "show_config",
]

# Each module that is loaded on first use, with the names that it lends to this one.
_MODULES = {
    "_loading": ("load",),
    "_report": ("report",),
    "analysis": (),
    "compat": (),
    "correlations": (
        "Additive",
        "Cubic",
        "CubicSpline",
        "Exponential",
        "Gaussian",
        "Linear",
        "Matern",
        "PowerExponential",
    ),
    "criteria": (),
    "datasets": (),
    "design": (),
    "io": (),
    "linalg": (),
    "models": (
        "AutoKriging",
        "FunctionalKriging",
        "Kriging",
        "MultiFidelityKriging",
        "VecchiaKriging",
    ),
    "plot": (),
    "regions": (
        "Box",
        "Candidates",
        "Categorical",
        "Constrained",
        "Discrete",
        "Grid",
        "Integer",
        "Mixed",
        "Real",
    ),
    "sequential": (),
    "transforms": (),
    "trends": (),
}

if TYPE_CHECKING:
    from emulant import analysis, compat, criteria, datasets, design, io, linalg, plot, sequential
    from emulant._loading import load
    from emulant._report import report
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
    from emulant.models import (
        AutoKriging,
        FunctionalKriging,
        Kriging,
        MultiFidelityKriging,
        VecchiaKriging,
    )
    from emulant.regions import (
        Box,
        Candidates,
        Categorical,
        Constrained,
        Discrete,
        Grid,
        Integer,
        Mixed,
        Real,
    )

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """Load a name that is wanted for the first time."""
        if name == "__version__":
            return _lazy.load("importlib.metadata").version("emulant")
        for module, names in _MODULES.items():
            if name == module:
                return _lazy.load(f"emulant.{module}")
            if name in names:
                globals()[name] = getattr(_lazy.load(f"emulant.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'emulant' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *_MODULES})
