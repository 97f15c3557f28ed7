"""Design searches that run in a process of their own, on this package or on the released one.

Nothing here imports emulant before the process knows which of the two it is for.
"""

import pickle
import sys
import time
from dataclasses import dataclass

import numpy as np

from benchmarks.accuracy.contenders import Released
from benchmarks.harness import _status


@dataclass(frozen=True)
class Timed:
    """A design, and what it took."""

    X: np.ndarray
    seconds: float
    processor_seconds: float
    peak_bytes: int  # of the whole process


def search(call, released=False, threads=2):
    """Time an expression in `em` that gives a design."""
    if released:
        Released().load()
    import scipy.spatial
    import scipy.stats  # noqa: F401  (no search should pay for loading these)

    import emulant as em

    em.set_num_threads(threads)
    return _timed(call, {"em": em})


def _timed(call, names):
    start = time.perf_counter()
    processor_start = time.process_time()
    X = eval(call, names)
    peak = _status("VmHWM")
    return Timed(X, time.perf_counter() - start, time.process_time() - processor_start, peak)


def search_on(executor, call):
    """Time an expression in `em` and `executor`, once the workers have started."""
    import emulant as em

    warm_up = em.criteria.IMSE(em.Gaussian(300.0))
    em.design.optimal(300, 2, warm_up, "local", effort=0.001, executor=executor)
    return _timed(call, {"em": em, "executor": executor})


def _main(call, path):
    """Run a search on the ranks of `mpiexec -n 3 python -m benchmarks.design_jobs CALL PATH`."""
    from mpi4py.futures import MPICommExecutor

    with MPICommExecutor() as executor:
        if executor is not None:
            with open(path, "wb") as file:
                pickle.dump(vars(search_on(executor, call)), file)


if __name__ == "__main__":
    _main(*sys.argv[1:])
