"""Refusal of problems that cannot fit in memory, before any of it is taken."""

import functools
import os
import resource
from pathlib import Path

from emulant.errors import TooLargeError

_ALWAYS_FITS = 1 << 26
_CGROUP = Path("/sys/fs/cgroup")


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


def require(doubles: float, what: str, remedy: str) -> None:
    """Raise unless this many float64 values fit."""
    needed = 8 * doubles
    if needed > _ALWAYS_FITS and needed > (available := capacity()):
        raise TooLargeError(
            f"{what} needs {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{available / 1e9:,.1f} GB. {remedy}"
        )
