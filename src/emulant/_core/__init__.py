"""The compiled core. Importing it loads the private OpenBLAS and chooses a CPU path.

Each subpackage opens with its own map, and uses only those above it in this list.

runtime       BLAS, threads, the CPU path, buffers and random numbers
simd          the innermost loops, compiled for each CPU path and called through `runtime.cpu`
numerics      Cholesky factors, a k-d tree and optimizers
correlation   correlation functions and trends, with their derivatives and integrals
kriging       the kriging equations: likelihood, prediction, cross-validation, Sobol' variances
optimal       criteria of designs, and the exchanges and annealing that improve them
spacefilling  searches for Latin hypercubes and maximin designs

Nothing here is public. Arguments are checked only as far as the safety of memory needs.
"""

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
