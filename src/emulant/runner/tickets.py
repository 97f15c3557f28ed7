"""A run's record on disk, from which any process can start it, wait for it or stop it."""

import fcntl
import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from emulant._files import replacing
from emulant.errors import InputError
from emulant.runner import supervisor
from emulant.runner.outputs import Outcome, last_words, read_outputs
from emulant.runner.placeholders import Value

STDOUT = "stdout.txt"
STDERR = "stderr.txt"

CLOSED = ".closed"
_MOST_REASON = 200  # characters of a program's last words, in a cell of the results
# With these, a simulator that uses MPI would try to join the runner's ranks.
_OF_A_RANK = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte", "HYDI_")


@dataclass(frozen=True)
class Order:
    """What a run is: its inputs, the command that makes it, and where its outputs will be."""

    inputs: dict[str, Value]
    command: Sequence[str]
    folder: str
    timeout: float | None
    outputs_file: str | None


@dataclass(frozen=True)
class Ticket:
    """The file that holds a run's `Order`. It is locked for as long as the run is under way."""

    path: Path

    @property
    def number(self) -> int:
        """The run's number."""
        return int(self.path.name)

    @property
    def folder(self) -> Path:
        """The folder in which the program runs."""
        return self.path.parent.parent / self.path.name

    @property
    def order(self) -> Order:
        """What the run is."""
        return Order(**json.loads(self.path.read_text()))

    @property
    def has_ending(self) -> bool:
        """Whether the run finished, well or badly."""
        return self._beside(supervisor.ENDING).exists()

    def _beside(self, suffix: str) -> Path:
        return self.path.with_suffix(suffix)

    def issue(self, order: Order) -> None:
        """Write the ticket."""
        with replacing(self.path) as file:
            file.write(json.dumps(asdict(order), indent=1).encode())

    def close(self) -> None:
        """Record that the run is in the ledger, or that it never finished."""
        self._beside(CLOSED).touch()

    def reopen(self) -> None:
        """Undo `close`, for a run whose row was lost."""
        self._beside(CLOSED).unlink(missing_ok=True)

    def stop(self) -> None:
        """Ask the supervisor to end the run, if it is still under way."""
        self._beside(supervisor.STOP).touch()

    def run(self, outputs: Sequence[str]) -> Outcome | None:
        """Make the run, and return its outcome, or None if it was stopped."""
        if self._beside(supervisor.STOP).exists():
            return None
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith(_OF_A_RANK)
        }
        with (
            self.path.open("r+b") as lock,
            (self.folder / STDOUT).open("ab") as out,
            (self.folder / STDERR).open("ab") as err,
        ):
            # The supervisor shares this lock from birth, so it is held whenever this process dies.
            fcntl.flock(lock, fcntl.LOCK_EX)
            subprocess.run(
                [sys.executable, "-I", "-S", supervisor.__file__, self.path],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=environment | {"PWD": str(self.folder)},
                pass_fds=[lock.fileno()],
                start_new_session=True,
                check=False,
            )
        return self.outcome(outputs)

    def wait(self, outputs: Sequence[str]) -> Outcome | None:
        """Wait for a run that another runner started, and return as `run` does."""
        with self.path.open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
        return self.outcome(outputs)

    def outcome(self, outputs: Sequence[str]) -> Outcome | None:
        """Return the outcome of a run that is over, or None if it never finished."""
        try:
            ending: dict[str, Any] = json.loads(self._beside(supervisor.ENDING).read_text())
        except (FileNotFoundError, ValueError):
            return None
        if "errno" in ending:
            self.close()
            raise _cannot_start(self.order.command[0], ending["errno"])
        if "timeout" in ending:
            return Outcome.failure(len(outputs), f"timed out after {ending['timeout']:g} s")
        if ending["status"] != 0:
            words = last_words(self.folder / STDERR)[:_MOST_REASON]
            reason = _described(ending["status"]) + (f": {words}" if words else "")
            return Outcome.failure(len(outputs), reason)
        name = self.order.outputs_file
        return read_outputs(self.folder / (name or STDOUT), outputs, name or "its standard output")


def _described(status: int) -> str:
    if status > 0:
        return f"exit status {status}"
    return f"killed by signal {-status} ({signal.strsignal(-status)})"


def _cannot_start(program: str, number: int) -> InputError:
    return InputError(
        f"the program {program} cannot be started ({os.strerror(number)}); if it is a script, its "
        "first line must be #! and an interpreter that exists, with no carriage return after it"
    )
