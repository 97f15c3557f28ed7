"""Options that several commands share."""

import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import click

from emulant._parallel import as_executor
from emulant.cli.output import say
from emulant.io import Table, read_table

seed = click.option(
    "--seed", type=click.IntRange(0), default=0, help="The same seed gives the same result."
)
as_json = click.option("--json", "as_json", is_flag=True, help="Write JSON.")
out = click.option(
    "-o", "--out", metavar="FILE", help="Write to this file, not to standard output."
)
level = click.option("--level", type=float, default=0.95, help="The probability of the intervals.")
which_output = click.option(
    "--output", metavar="NAME", help="Which output, if the model has several."
)
ranges = click.option(
    "--input",
    "ranges",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="An input's range. Add :log for a log scale, or give levels as NAME=1,2,5.",
)
constraints = click.option(
    "--constraint", "constraints", multiple=True, metavar="'A+2*B<=3'", help="A linear constraint."
)
candidates = click.option(
    "--candidates", metavar="FILE", help="A table of the only points allowed."
)
_READING = {
    "delimiter": click.option(
        "--delimiter", help="Between cells, if it is ambiguous; 'tab' or 'space' too."
    ),
    "decimal": click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is ambiguous."
    ),
    "encoding": click.option(
        "--encoding", help="Of the text, if it is not UTF-8, UTF-16 or Windows-1252."
    ),
    "sheet": click.option(
        "--sheet", help="The sheet of a workbook: its name, or its number from 0."
    ),
    "header": click.option(
        "--header", type=click.IntRange(0), metavar="LINE", help="Of the names; 0 for none."
    ),
}
Reader = Callable[[str], Table]


def reads_tables(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of the reader, and pass the command a function `read` that applies them."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> Any:
        chosen = {name: arguments.pop(name) for name in _READING}
        words = {"tab": "\t", r"\t": "\t", "space": " "}
        chosen["delimiter"] = words.get(chosen["delimiter"], chosen["delimiter"])
        if (chosen["sheet"] or "").isdecimal() and int(chosen["sheet"]) < 100:
            chosen["sheet"] = int(chosen["sheet"])

        def read(path: str) -> Table:
            table = read_table(sys.stdin.buffer if path == "-" else path, **chosen)
            for note in table.notes:
                say(f"Note: in {table.source}, {note}.")
            return table

        return command(read=read, **arguments)

    return functools.reduce(lambda own, option: option(own), reversed(_READING.values()), wrapped)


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
