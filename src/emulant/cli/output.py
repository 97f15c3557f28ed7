"""What commands write."""

import json
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from emulant._files import replacing
from emulant._typing import Array
from emulant.errors import InputError
from emulant.io import write_table


def as_options(text: str) -> str:
    """Turn the library's advice on an argument into advice on its option."""
    return re.sub(r'\bnoise="fit"', "--noise fit", text)


def say(message: str) -> None:
    """Write one line to standard error."""
    click.echo(" ".join(as_options(message).splitlines()), err=True)


def check_target(path: str | None, *sources: str | None) -> None:
    """Refuse, before any long work, a file that cannot be written or that is being read."""
    if path is None or path == "-":
        return
    if Path(path).is_dir() or not os.access(Path(path).absolute().parent, os.W_OK):
        raise InputError(f"{path} cannot be written; give a file in a folder that exists")
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            f"{path}: tables are written as text; name it .csv, which spreadsheets open"
        )
    if any(own and Path(own).resolve() == Path(path).resolve() for own in sources):
        raise InputError(f"{path} is also being read; write to another file")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(own) for own in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def emit_json(content: Any, path: str | None = None) -> None:
    """Write JSON to a file, or to standard output."""
    text = json.dumps(_plain(content), indent=1) + "\n"
    if path in (None, "-"):
        sys.stdout.write(text)
    else:
        with replacing(str(path)) as file:
            file.write(text.encode())


def emit_table(columns: Sequence[str], values: Array, path: str | None, as_json: bool) -> None:
    """Write a table as CSV, or as a JSON list of rows."""
    if as_json or (path or "").lower().endswith(".json"):
        emit_json([dict(zip(columns, row, strict=True)) for row in values.tolist()], path)
    else:
        write_table(sys.stdout if path is None or path == "-" else path, columns, values)
    if path not in (None, "-"):
        say(f"Wrote {len(values)} rows to {path}.")
