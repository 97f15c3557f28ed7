"""Refusal of problems that cannot fit in memory, before any of it is taken."""

import functools
import mmap
import os
import resource
import sys
import traceback
from pathlib import Path

from emulant.errors import TooLargeError

_ALWAYS_FITS = 1 << 26
_CGROUP = Path("/sys/fs/cgroup")
# The address space that a Python thread may take: 8 MB of stack, 128 MB while malloc makes its
# arena, and a buffer of 32 MB in each of NumPy's, SciPy's and our BLAS.
_THREAD_BYTES = 240 << 20
# With less room than this, SciPy cannot read its table of Sobol numbers, and carries on without.
_LEAST_BYTES = 8 << 20
# Ample for the libraries of one of SciPy's subpackages, or for the code of its BLAS.
_IMPORT_BYTES = 64 << 20
# What the rest of emulant takes after `import emulant`, with NumPy's random numbers.
_OWN_IMPORT_BYTES = 17 << 20
# As it loads, SciPy's BLAS takes a buffer and a stack for each of its threads.
_BLAS_THREAD_BYTES = 40 << 20


@functools.cache
def _cgroup_limits() -> list[int]:
    """Read the limits that a container or a batch scheduler has set on this process."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers not in ("", "memory"):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        folder = Path(group.lstrip("/"))
        for level in (folder, *folder.parents):
            try:
                limits.append(int((_CGROUP / controllers / level / name).read_text()))
            except (OSError, ValueError):
                continue
    return limits


def capacity() -> int:
    """Return the most bytes that this process could hold."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_cgroup_limits()]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits)


def _has_room(size: int) -> bool:
    """Return whether this many more bytes can be mapped. None of them is touched."""
    try:
        mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE).close()
    except OSError:
        return False
    return True


def is_limited() -> bool:
    """Return whether `ulimit -v` or `ulimit -d` is in force."""
    limits = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    return any(resource.getrlimit(limit)[0] != resource.RLIM_INFINITY for limit in limits)


def threads_that_fit(wanted: int) -> int:
    """Return how many of these Python threads there is room for.

    A thread that runs out as it starts hangs its parent, and NumPy's BLAS ends the process.
    """
    if not is_limited():
        return wanted
    return next((k for k in range(wanted, 0, -1) if _has_room(k * _THREAD_BYTES)), 0)


def _require_room(size: int, what: str) -> None:
    if is_limited() and not _has_room(size):
        raise TooLargeError(
            f"{what} needs {size >> 20} MB more than this process holds, which its limit does not "
            "allow. Raise `ulimit -v` or `ulimit -d`, or set a small OMP_NUM_THREADS"
        )


def require_room_to_load(module: str) -> None:
    """Refuse to import one of our own modules where it may not fit: Python would not say why."""
    _require_room(_OWN_IMPORT_BYTES, f"Loading {module}")


def _scipy_blas_bytes() -> int:
    """Return the address space that SciPy's BLAS has yet to take."""
    if "scipy.linalg" in sys.modules or "scipy.special" in sys.modules:
        return 0
    count = min(len(os.sched_getaffinity(0)), 64)  # the most that it is built for
    asked = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        count = min(count, int(asked))
    return _IMPORT_BYTES + count * _BLAS_THREAD_BYTES


class _ScipyImportCheck:
    """Refuses our own imports of SciPy where they do not fit. It finds no module itself.

    SciPy is imported where it is first needed. Its BLAS then hangs or ends the process if the
    address space runs out, so the check has to come before the import.
    """

    def find_spec(self, name: str, *_: object) -> None:
        """Raise if emulant is importing a subpackage of SciPy, with too little room."""
        package, _dot, subpackage = name.partition(".")
        if package != "scipy" or "." in subpackage or not is_limited():
            return
        callers = (frame.f_globals.get("__package__") for frame, _ in traceback.walk_stack(None))
        if any(str(caller).partition(".")[0] == "emulant" for caller in callers):
            _require_room(_IMPORT_BYTES + _scipy_blas_bytes(), f"Loading {name}")


sys.meta_path.insert(0, _ScipyImportCheck())


def require(doubles: float, what: str, remedy: str) -> None:
    """Raise unless this many float64 values fit."""
    _require_room(_LEAST_BYTES, what)
    needed = 8 * doubles
    if needed > _ALWAYS_FITS and needed > (available := capacity()):
        raise TooLargeError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{available / 1e9:,.1f} GB. {remedy}"
        )
