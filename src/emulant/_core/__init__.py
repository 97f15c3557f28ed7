"""The compiled core. Importing it loads the private OpenBLAS and chooses a CPU path."""

import os
from importlib import import_module

# NumPy's own BLAS must read the user's environment, not the one set below.
import numpy as np


def _load_blas() -> None:
    """Load OpenBLAS without the thread pool it would otherwise start and never use."""
    name = "OPENBLAS_NUM_THREADS"
    previous = os.environ.get(name)
    os.environ[name] = "1"
    try:
        import_module("emulant._core.runtime.blas")
    finally:
        if previous is None:
            del os.environ[name]
        else:
            os.environ[name] = previous


def _prepare_numpy() -> None:
    """Make NumPy's BLAS take its buffer now. Later, near `ulimit -v`, it would end the process."""
    np.linalg.solve(np.eye(2), np.ones(2))


def _select_path() -> None:
    cpu = import_module("emulant._core.runtime.cpu")
    try:
        cpu.select(os.environ.get("EMULANT_CPU", "").strip().lower() or cpu.available()[0])
    except ValueError as error:
        raise ImportError(f"EMULANT_CPU cannot be honoured: {error}") from None


_load_blas()
_prepare_numpy()
_select_path()
