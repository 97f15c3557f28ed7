"""The folder beside a results file that holds its runs. One runner has it at a time."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from emulant.errors import InputError
from emulant.runner.tickets import CLOSED, Ticket

# A runner that was killed as it started a run leaves its lock with that child for a moment.
_LOCK_SECONDS = 1.0
_RETRY_SECONDS = 0.05


def _numbers_in(folder: Path) -> list[int]:
    return sorted(int(name) for name in os.listdir(folder) if name.isdecimal())


class Workspace:
    """A folder for each run and, out of the programs' way, the runs' tickets."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._tickets = folder / ".tickets"
        self._tickets.mkdir(exist_ok=True)
        self._last = max([*_numbers_in(folder), *_numbers_in(self._tickets)], default=0)

    def _ticket(self, number: int) -> Ticket:
        return Ticket(self._tickets / f"{number:04}")

    def tickets(self) -> list[Ticket]:
        """Return every ticket that has been issued, in order."""
        return [self._ticket(number) for number in _numbers_in(self._tickets)]

    def open_tickets(self) -> list[Ticket]:
        """Return those that have not been closed."""
        names = set(os.listdir(self._tickets))
        return [ticket for ticket in self.tickets() if ticket.path.name + CLOSED not in names]

    def new_ticket(self, after: int) -> Ticket:
        """Return a ticket, yet to be issued, with a new folder and a number never used before."""
        self._last = max(self._last, after) + 1
        ticket = self._ticket(self._last)
        ticket.folder.mkdir()
        return ticket


def _lock(file: IO[bytes], results: Path) -> None:
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(
                    f"another emulant run is already writing {results}; wait for it, stop it, or "
                    "give -o another file"
                ) from None
        except OSError as error:
            raise InputError(
                f"{file.name} cannot be locked ({error.strerror}); put the results on a file "
                "system that has flock"
            ) from None
        time.sleep(_RETRY_SECONDS)


@contextmanager
def workspace_of(results: Path) -> Iterator[Workspace]:
    """Hold the workspace of a results file. The system frees it however this process ends."""
    folder = Path(f"{os.path.realpath(results)}.runs")
    folder.mkdir(exist_ok=True)
    with (folder / ".lock").open("ab") as file:
        _lock(file, results)
        yield Workspace(folder)
