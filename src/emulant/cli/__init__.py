"""The command line."""

import os
import signal
import sys
import warnings
from typing import Any, NoReturn

import click

from emulant.cli import demo, designing, modelling, questions
from emulant.cli.output import say
from emulant.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="emulant")
def commands() -> None:
    """Choose where to run a simulator, and predict it from the runs, with error bars.

    \b
      emulant design -n 40 --input rw=0.05:0.15 --input Kw=9855:12045 -o runs.csv
      emulant fit results.csv --output flow -o flow.emulant
      emulant predict flow.emulant new.csv

    Tables go to standard output, and messages to standard error.
    """  # noqa: D301


for _command in (
    designing.design,
    modelling.fit,
    modelling.predict,
    modelling.validate,
    questions.effects,
    questions.suggest,
    questions.plot,
    demo.demo,
):
    commands.add_command(_command)


def _fail(message: str, status: int) -> NoReturn:
    say(f"Error: {message}")
    sys.exit(status)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}")


def main() -> None:
    """Run a command. Whatever goes wrong is one line on standard error."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.showwarning = _show_warning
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
