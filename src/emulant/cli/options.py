"""Options that several commands share."""

import functools
import io
import sys
from collections.abc import Callable
from typing import Any

import click

from emulant._text import within
from emulant.cli import workers
from emulant.cli.output import say
from emulant.io import StudyFile, Table, read_study, read_table
from emulant.io.categories import Categories
from emulant.io.reading import content_of

uses_workers = workers.uses_workers
seed = click.option(
    "--seed",
    type=click.IntRange(0),
    default=0,
    help="The seed of the random numbers. The same seed gives the same result.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Write the result as JSON.")
out = click.option(
    "-o", "--out", metavar="FILE", help="Write to this file, not to standard output."
)
level = click.option(
    "--level",
    type=float,
    default=0.95,
    help="The probability that an interval holds the true value.",
)
which_output = click.option(
    "--output", metavar="NAME", help="The output to use, if the model has several."
)
ranges = click.option(
    "--input",
    "ranges",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="An input's range. Add :log for a log scale or :int for whole numbers, or list its "
    "values as NAME=1,2,5 or NAME=steel,alu. Repeat it for each input.",
)
constraints = click.option(
    "--constraint",
    "constraints",
    multiple=True,
    metavar="'A+2*B<=3'",
    help="A condition that the inputs must meet. Repeat it for several.",
)
candidates = click.option(
    "--candidates", metavar="FILE", help="A table of the only points that may be run."
)
study = click.option(
    "--study",
    metavar="FILE",
    callback=lambda _context, _option, path: None if path is None else read_study(path),
    help="A study file, which describes the inputs and outputs.",
)
fidelity = click.option(
    "--fidelity",
    type=int,
    metavar="LEVEL",
    help="The fidelity to use, if the model has several. By default, the highest.",
)
categorical = click.option(
    "--categorical",
    multiple=True,
    metavar="A,B,...",
    help="The columns whose cells are labels, such as materials, and not numbers.",
)
_READING = {
    "delimiter": click.option(
        "--delimiter",
        help="The character between a table's cells, or 'tab' or 'space'. By default it is found.",
    ),
    "decimal": click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="A table's decimal mark. By default it is found.",
    ),
    "encoding": click.option(
        "--encoding", help="A table's encoding, if it is not UTF-8, UTF-16 or Windows-1252."
    ),
    "sheet": click.option(
        "--sheet",
        help="The name of a workbook's sheet, or its number from 0. By default, the first visible "
        "one that has numbers.",
    ),
    "header": click.option(
        "--header",
        type=click.IntRange(0),
        metavar="LINE",
        help="The line that holds a table's column names, or 0 for none. By default it is found.",
    ),
}


def path_of(study: StudyFile | None) -> str | None:
    """Return the file of --study, which no command may write over."""
    return None if study is None else study.source


def variance_or(*words: str) -> Callable[[click.Context, click.Parameter, str | None], Any]:
    """Return the callback of an option that takes a variance or one of these words."""

    def convert(_context: click.Context, option: click.Parameter, text: str | None) -> Any:
        try:
            return text if text is None or text in words else float(text)
        except ValueError:
            allowed = " or ".join(["a variance", *map(repr, words)])
            raise click.UsageError(f"{option.opts[0]} must be {allowed}, not {text!r}") from None

    return convert


class Reader:
    """Reads tables as the options say, and passes on its notes."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        self._contents: dict[str, bytes] = {}  # a pipe cannot be read twice

    def __call__(
        self, path: str, categories: Categories | None = None, quiet: bool = False
    ) -> Table:
        """Return a table. A first look at it, to find which columns are labels, is `quiet`."""
        name = "<stdin>" if path == "-" else path
        if path not in self._contents:
            with within(name):
                self._contents[path] = content_of(sys.stdin.buffer if path == "-" else path)
        file = io.BytesIO(self._contents[path])
        file.name = name
        table = read_table(file, categories=categories, **self._options)
        for note in () if quiet else table.notes:
            say(f"Note: in {table.source}, {note}.")
        return table


def reads_tables(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options of the reader, and pass the command a `read` that applies them."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> Any:
        chosen = {name: arguments.pop(name) for name in _READING}
        words = {"tab": "\t", r"\t": "\t", "space": " "}
        chosen["delimiter"] = words.get(chosen["delimiter"], chosen["delimiter"])
        return command(read=Reader(chosen), **arguments)

    return functools.reduce(lambda own, option: option(own), reversed(_READING.values()), wrapped)
