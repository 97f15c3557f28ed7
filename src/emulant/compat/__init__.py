"""Drop-in backends for other tools. Each module imports its host, and so loads on first use."""

from types import ModuleType

from emulant import _lazy

_BACKENDS = ("dace", "openmdao", "optuna", "qmc", "sklearn", "smt")


def __getattr__(name: str) -> ModuleType:
    """Load a backend that is wanted for the first time, as in ``emulant.compat.optuna``."""
    if name not in _BACKENDS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _lazy.load(f"{__name__}.{name}")
