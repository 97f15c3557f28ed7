"""The process that sees one run through: it starts the program, ends it, and records how it went.

It is in a session of its own, so it lives on if the runner is killed. It is run as a script, with
nothing but the standard library, so that it starts quickly. Its one argument is its ticket.
"""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

# Files beside the ticket: how the run ended, and a request to stop it. A file, unlike a signal,
# reaches another machine, and cannot strike a process that has since been given the same number.
ENDING = ".ending"
STOP = ".stop"

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2.0  # between SIGTERM and SIGKILL
_KILL_SECONDS = 10.0  # a process that is stuck in the kernel cannot be killed, and is then left
_LINGER_SECONDS = 1.0  # for what the program left running, such as a tee, to finish writing
# A scheduler signals all of a job's processes, in any order, within about this time.
_SIGNAL_SPREAD_SECONDS = 0.5

_STOPPING = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_AWAITED = {signal.SIGCHLD, *_STOPPING}
_PR_SET_PDEATHSIG = 1  # from <sys/prctl.h>
_PR_SET_CHILD_SUBREAPER = 36


def _prctl(option: int, value: int) -> None:
    ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _prepare_program() -> None:
    """In the program's process: heed signals as usual, and do not outlive the supervisor."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def _descendants() -> list[int]:
    """Return the processes below this one, whatever group or session they have moved to."""
    children: dict[int, list[int]] = {}
    for entry in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, IndexError), open(f"/proc/{entry}/stat", "rb") as stat:
            parent = int(stat.read().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(entry))
    found = children.pop(os.getpid(), [])
    for process in found:
        found.extend(children.pop(process, []))
    return found


def _signal_descendants(number: int) -> None:
    for process in _descendants():
        with suppress(ProcessLookupError, PermissionError):
            os.kill(process, number)


class _Family:
    """The program and all that it starts. Orphans among them become this process's children."""

    def __init__(self, command: list[str], folder: str) -> None:
        _prctl(_PR_SET_CHILD_SUBREAPER, 1)
        self._program = subprocess.Popen(
            command, cwd=folder, process_group=0, preexec_fn=_prepare_program
        )
        self.status: int | None = None
        self.is_gone = False
        self.was_signalled = False

    def wait(self, seconds: float) -> None:
        """Wait until a child ends or a signal comes, or for this long."""
        received = signal.sigtimedwait(_AWAITED, max(seconds, 0.0))
        self.was_signalled |= received is not None and received.si_signo in _STOPPING
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self._program.pid and self.status is None:
                    self.status = os.waitstatus_to_exitcode(ended[1])
        except ChildProcessError:
            self.is_gone = True

    def wait_for_all(self, seconds: float) -> None:
        """Wait until all of them have ended, or for this long."""
        deadline = time.monotonic() + seconds
        while not self.is_gone and time.monotonic() < deadline:
            self.wait(deadline - time.monotonic())

    def end(self) -> None:
        """Ask all of them to end, and then make them."""
        if not self.is_gone:
            _signal_descendants(signal.SIGTERM)
            self.wait_for_all(_GRACE_SECONDS)
        deadline = time.monotonic() + _KILL_SECONDS
        while not self.is_gone and time.monotonic() < deadline:
            _signal_descendants(signal.SIGKILL)
            self.wait_for_all(_POLL_SECONDS)


def _watch(family: _Family, timeout: float | None, stop_file: str) -> dict[str, Any]:
    """Wait for the program, and return how it ended. An empty answer says that it was stopped."""
    deadline = time.monotonic() + (timeout or float("inf"))
    while True:
        family.wait(min(_POLL_SECONDS, deadline - time.monotonic()))
        if family.status is not None:
            break
        if family.was_signalled or os.path.exists(stop_file):
            return {}
        if time.monotonic() >= deadline:
            return {"timeout": timeout}
    # A shell reports the signal that ended its command as 128 more.
    if -family.status in _STOPPING or family.status - 128 in _STOPPING:
        time.sleep(_SIGNAL_SPREAD_SECONDS)
    family.wait_for_all(_LINGER_SECONDS)
    # After a signal to the whole job, even a status of 0 may be that of a run that was cut short.
    if family.was_signalled or signal.sigpending() & _STOPPING:
        return {}
    return {"status": family.status}


def _supervise(ticket: dict[str, Any], stop_file: str) -> dict[str, Any]:
    try:
        family = _Family(ticket["command"], ticket["folder"])
    except OSError as error:
        return {"errno": error.errno}
    try:
        return _watch(family, ticket["timeout"], stop_file)
    finally:
        family.end()


def main(path: str) -> None:
    """Make the run of a ticket, and write its ending, unless it was stopped."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _AWAITED)
    for number in _AWAITED:
        signal.signal(number, signal.SIG_DFL)
    with open(path) as file:
        ticket = json.load(file)
    if ending := _supervise(ticket, path + STOP):
        with open(f"{path}{ENDING}.tmp", "w") as file:
            json.dump(ending, file)
        os.replace(file.name, path + ENDING)


if __name__ == "__main__":
    main(sys.argv[1])
