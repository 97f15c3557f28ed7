"""The command line.

`_COMMANDS` says which module holds each command. They share these:

    options.py    options, and the reading of tables
    inputs.py     one input, from the text of --input or from a column of runs
    regions.py    the region that a study, a model and the options give between them
    columns.py    which columns of a table are the inputs and the outputs
    training.py   the runs of a fit, and choices.py its model
    output.py     messages, tables and JSON
    workers.py    --workers and --mpi
"""

import io
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from emulant.errors import InputError

# Each module's commands, with the first line of their help. Listing them then loads none of them.
_COMMANDS = {
    "starting": {"init": "Write a study file to edit, from a table of RUNS or from nothing."},
    "designing": {"design": "Write a table of runs to make."},
    "fitting": {"fit": "Fit a model to a table of RESULTS, and say how well it predicts."},
    "predicting": {
        "predict": "Predict at a table of POINTS, whose columns are matched by name.",
        "validate": (
            "Report errors and coverage on test RUNS or, with none, by leaving each run out."
        ),
    },
    "questions": {
        "effects": (
            "Report each output's average, and the share of its variance that each input causes."
        ),
        "suggest": "Write a table of the runs to make next.",
    },
    "plotting": {"plot": "Draw a picture of a model."},
    "reporting": {
        "report": "Write a web page about a MODEL, for a colleague who has no Python.",
    },
    "calibrating": {"calibrate": "Find the unknown inputs that explain a table of MEASUREMENTS."},
    "running": {"run": "Run a program again and again, to optimise or to learn its outputs."},
    "demo": {
        "demo": (
            "Design, fit and test a model of a borehole, and refit a published circuit simulator."
        )
    },
}


class _LazyGroup(click.Group):
    """A group that holds only the summaries of its commands, and loads the one that is run."""

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for module, summaries in _COMMANDS.items():
            if cmd_name in summaries:
                return getattr(import_module(f"emulant.cli.{module}"), cmd_name)
        return super().get_command(ctx, cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        click.Group(commands=self.commands).format_commands(ctx, formatter)


@click.group(
    cls=_LazyGroup,
    commands=[
        click.Command(name, help=summary)
        for summaries in _COMMANDS.values()
        for name, summary in summaries.items()
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(package_name="emulant")
def commands() -> None:
    """Choose where to run a simulator, and predict it from the runs, with error bars.

    \b
      emulant design -n 40 --input rw=0.05:0.15 --input Kw=9855:12045 -o runs.csv
      emulant fit results.csv --output flow -o flow.emulant
      emulant predict flow.emulant new.csv

    For integers, categories, objectives and limits, begin with emulant init.

    Tables go to standard output, and messages to standard error.
    """  # noqa: D301


def _say(message: str) -> None:
    from emulant.cli.output import say

    say(message)


def _fail(message: str, status: int) -> NoReturn:
    _say(f"Error: {message}")
    sys.exit(status)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say(f"Warning: {message}")


def _allow_any_text() -> None:
    """Write tables in UTF-8, as `-o` does, in any locale. A terminal gets what it can show."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    if sys.stdout.isatty():
        sys.stdout.reconfigure(errors="backslashreplace")
    else:
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")


def main() -> None:
    """Run a command. Whatever goes wrong is one line on standard error."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = _show_warning
    _allow_any_text()
    try:
        status = commands.main(prog_name="emulant", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(2)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 130)
    except BrokenPipeError:
        # The reader has gone, so nothing more may be flushed at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)
    except (InputError, ImportError, MemoryError) as error:
        _fail(str(error) or "there is not enough memory", 1)
    sys.exit(status or 0)
