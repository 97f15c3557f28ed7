"""Options that several commands share."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import click

from emulant.cli import workers
from emulant.cli.output import say
from emulant.io import Table, read_table

uses_workers = workers.uses_workers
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

        def read(path: str) -> Table:
            table = read_table(sys.stdin.buffer if path == "-" else path, **chosen)
            for note in table.notes:
                say(f"Note: in {table.source}, {note}.")
            return table

        return command(read=read, **arguments)

    return functools.reduce(lambda own, option: option(own), reversed(_READING.values()), wrapped)
