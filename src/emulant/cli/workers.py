"""The processes that share a command's work: --workers and --mpi."""

import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import click

from emulant._parallel import as_executor


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent process, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _executor(workers: int | None, mpi: bool) -> Iterator[Executor | None]:
    if mpi and workers:
        raise click.UsageError("give --workers or --mpi, not both")
    if mpi:
        try:
            from mpi4py.futures import MPICommExecutor
        except (ImportError, RuntimeError):
            raise ImportError("--mpi needs an MPI library and pip install 'emulant[mpi]'") from None
        with MPICommExecutor() as executor:
            if executor is not None:
                yield as_executor(executor)
                return
        raise click.exceptions.Exit
    if workers is None:
        yield None
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool
        except BaseException:
            for child in multiprocessing.active_children():
                child.kill()
            raise


def uses_workers(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --workers and --mpi, and pass the command an `executor`."""

    @click.option(
        "--workers",
        type=click.IntRange(1, 1024),
        help="Share the search among this many processes.",
    )
    @click.option(
        "--mpi", is_flag=True, help="Share it among the ranks of mpiexec or srun; rank 0 directs."
    )
    @functools.wraps(command)
    def wrapped(workers: int | None, mpi: bool, **arguments: Any) -> Any:
        with _executor(workers, mpi) as executor:
            return command(executor=executor, **arguments)

    return wrapped
