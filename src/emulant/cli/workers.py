"""The processes that share a command's work: --workers and --mpi.

A scheduler ends a job by sending SIGTERM to all its processes, in any order. No worker dies of
it. The directing process asks them to stop, writes what they have found, and then ends them.
"""

import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from typing import Any

import click

from emulant._parallel import Team
from emulant._validation import warn
from emulant.cli.output import say
from emulant.errors import InputError

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Where launchers state how many processes they started. An mpiexec may itself run under srun, so
# Slurm's comes last.
_LAUNCHED = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
# How long rank 0, with its own work over, waits for ranks that are busy with tasks.
_ABORT_SECONDS = 3.0
# Time for a pool to drop its cancelled tasks. Python 3.11 hangs if a worker is killed before that.
_KILL_SECONDS = 0.3


@contextmanager
def _handling(signals: tuple[int, ...], handler: Callable[..., None]) -> Iterator[None]:
    """Handle some signals for a while. One that has come to be ignored stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in signals if is_main}
    try:
        yield
    finally:
        for number, previous in before.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, previous or signal.SIG_DFL)


def _ignore_sigterm() -> None:
    """Let a process that is already ending finish. A launcher may send SIGTERM late, or twice."""
    signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _interrupt(number: int, _frame: object) -> None:
    """Interrupt the command."""
    _ignore_sigterm()
    raise KeyboardInterrupt


class _SharedFlag:
    """A flag in shared memory. It has no lock, which a killed process could leave locked."""

    def __init__(self) -> None:
        self.memory = multiprocessing.get_context("spawn").RawValue("b", 0)

    def set(self) -> None:
        """Raise the flag in every process."""
        self.memory.value = 1

    def is_set(self) -> bool:
        """Return whether the flag is raised."""
        return bool(self.memory.value)


def _follow_parent(halt: _SharedFlag) -> None:
    """Leave signals to the parent process, and end when it does."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    Team.halt_flag = halt
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Start workers on this machine."""
    halt = _SharedFlag()
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, context, _follow_parent, (halt,))

    def kill() -> None:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()

    try:
        yield Team(pool, halt.set)
    finally:
        killer = threading.Timer(_KILL_SECONDS, kill)
        killer.start()
        pool.shutdown(cancel_futures=True)
        killer.cancel()


def _check_world(size: int) -> None:
    """Refuse to run as one of many copies that cannot see each other."""
    if size > 1:
        return
    name = next((name for name in _LAUNCHED if os.environ.get(name, "").isdecimal()), None)
    if name is not None and int(os.environ[name]) > 1:
        raise InputError(
            f"--mpi: {os.environ[name]} processes were started ({name}), but MPI sees this one "
            "alone, so each would do all the work and write the same files. The launcher does not "
            "match the MPI library: try srun --mpi=pmi2 or --mpi=pmix, or the library's own mpiexec"
        )
    warn("--mpi has only one rank, which does all the work; start more with srun or mpiexec -n")


class _RankFlag:
    """A flag that a signal to this rank raises, or a message from rank 0."""

    def __init__(self, world: Any, signalled: list[int]) -> None:
        self.channel = world.Dup()
        self.signalled = signalled
        self.is_director = world.Get_rank() == 0
        self.messages = [] if self.is_director else [self.channel.Irecv(bytearray(), source=0)]

    def set(self) -> None:
        """On rank 0, raise the flag of every other rank."""
        if self.is_director and not self.messages:
            ranks = range(1, self.channel.Get_size())
            self.messages = [self.channel.Isend(b"", dest=rank) for rank in ranks]

    def is_set(self) -> bool:
        """On another rank, return whether the flag is raised."""
        return bool(self.signalled or self.messages[0].Test())

    def close(self) -> None:
        """Deliver the messages, since MPI must not end with any under way."""
        self.set()
        for message in self.messages:
            message.Wait()
        self.channel.Free()


def _abort(world: Any, error: BaseException) -> None:
    """End every rank, saying what rank 0 would have said on its way out."""
    is_interrupt = isinstance(error, KeyboardInterrupt)
    say(f"Error: {'interrupted' if is_interrupt else error}. Ending the ranks that are still busy.")
    world.Abort(130 if is_interrupt else 1)


@contextmanager
def _ranks() -> Iterator[Executor | None]:
    """Yield the other ranks on rank 0. They work here until it is done, and then exit."""
    signalled: list[int] = []
    # A rank that left at a signal would keep the others waiting for it for ever.
    with _handling(_SIGNALS, lambda number, _: signalled.append(number)), ExitStack() as stack:
        try:
            from mpi4py import MPI
            from mpi4py.futures import MPICommExecutor
        except (ImportError, RuntimeError):
            raise ImportError("--mpi needs an MPI library and pip install 'emulant[mpi]'") from None
        world = MPI.COMM_WORLD
        _check_world(world.Get_size())
        flag = stack.enter_context(closing(_RankFlag(world, signalled)))
        if not flag.is_director:
            Team.halt_flag = flag
            with MPICommExecutor():
                pass
            _ignore_sigterm()
            raise click.exceptions.Exit

        def halt() -> None:
            _ignore_sigterm()
            # The executor has a thread that calls MPI, and not every library allows a second.
            if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
                flag.set()

        executor: Any = stack.enter_context(MPICommExecutor()) if world.Get_size() > 1 else None
        try:
            with _handling(_SIGNALS, _interrupt):
                if signalled:
                    raise KeyboardInterrupt
                yield executor and Team(executor, halt)
        except BaseException as error:
            watchdog = threading.Timer(_ABORT_SECONDS, _abort, (world, error))
            with suppress(OSError):
                sys.stdout.flush()
            watchdog.start()
            stack.close()
            watchdog.cancel()
            raise


@contextmanager
def executor_for(workers: int | None, mpi: bool) -> Iterator[Executor | None]:
    """Yield the workers that the options ask for, if any. SIGTERM interrupts the command."""
    if mpi and workers:
        raise click.UsageError("give --workers or --mpi, not both")
    if mpi:
        with _ranks() as executor:
            yield executor
        return
    team = nullcontext() if workers is None else _processes(workers)
    with _handling((signal.SIGTERM,), _interrupt), team as executor:
        yield executor


def uses_workers(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --workers and --mpi, and pass the command an `executor`."""

    @click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        help="Share the work among this many processes.",
    )
    @click.option(
        "--mpi",
        is_flag=True,
        help="Share the work among the processes that mpiexec or srun started.",
    )
    @functools.wraps(command)
    def wrapped(workers: int | None, mpi: bool, **arguments: Any) -> Any:
        with executor_for(workers, mpi) as executor:
            return command(executor=executor, **arguments)

    return wrapped
