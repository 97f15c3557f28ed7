"""The number of threads, and a report of what is in use."""

import os
import platform

import threadpoolctl

from emulant._core.runtime import blas, cpu, threads
from emulant._validation import as_count


def set_num_threads(k: int | None) -> None:
    """Set how many threads emulant's fits, predictions and searches use, in the whole process.

    Lower it when you run several processes side by side. Results do not depend on it.

    Parameters
    ----------
    k : int or None
        The number of threads, of which at most 64 are used. None restores the default, which is
        the number of CPUs that the process may run on, capped by ``OMP_NUM_THREADS`` as it stood
        at import.

    Examples
    --------
    >>> import emulant as em
    >>> em.set_num_threads(3)
    >>> em.get_num_threads()
    3
    >>> em.set_num_threads(None)
    """
    threads.request_count(0 if k is None else min(as_count("k", k), threads.MAX_THREADS))


def get_num_threads() -> int:
    """Return the number of threads that large problems run on. Small ones use fewer.

    Examples
    --------
    >>> import emulant as em
    >>> from threadpoolctl import threadpool_limits
    >>> with threadpool_limits(1):
    ...     em.get_num_threads()
    1
    """
    return threads.get_count()


def show_config() -> None:
    """Print the versions, the kernels chosen for this processor, and the number of threads.

    Use it to check an installation, and include its output when you report a problem.

    Examples
    --------
    >>> import emulant as em
    >>> em.show_config()
    emulant   ...
    Python    ...
    NumPy     ...
    CPU path  ... (available: ...baseline)
    BLAS      OpenBLAS ..., a private copy, ... kernel
    threads   ...
    """
    from importlib import metadata

    version, core = blas.describe()
    print(
        f"emulant   {metadata.version('emulant')}\n"
        f"Python    {platform.python_version()} on {platform.machine()}\n"
        f"NumPy     {metadata.version('numpy')}\n"
        f"CPU path  {cpu.current()} (available: {', '.join(cpu.available())})\n"
        f"BLAS      {version}, a private copy, {core} kernel\n"
        f"threads   {get_num_threads()}"
    )


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    """Lets threadpoolctl treat the pool as it would a BLAS library's."""

    user_api = "blas"
    internal_api = "emulant"
    filename_prefixes = ("libemulant_blas",)

    def get_num_threads(self) -> int:
        return threads.get_count()

    def set_num_threads(self, num_threads: int) -> None:
        # Leaving a `threadpool_limits` block sets the old count; the default must stay automatic.
        count = min(num_threads, threads.MAX_THREADS)
        threads.request_count(0 if count == threads.automatic_count() else count)

    def get_version(self) -> str:
        return blas.describe()[0].split()[-1]


threadpoolctl.register(_Controller)

# The variable may list one count for each level of nesting.
_outer = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
if _outer.isdecimal() and int(_outer) > 0:
    threads.limit_automatic_count(min(int(_outer), threads.MAX_THREADS))
