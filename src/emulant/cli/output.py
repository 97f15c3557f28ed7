"""What commands write."""

import json
import math
import os
import re
import sys
from collections.abc import Sequence
from typing import IO, Any

import click
import numpy as np

from emulant._files import is_stream, replacing, require_writable
from emulant._typing import Array
from emulant.errors import InputError
from emulant.io import write_table
from emulant.io.writing import refuse_workbook_name
from emulant.regions import Region


def as_options(text: str) -> str:
    """Turn the library's advice on an argument into advice on its option."""
    text = text.replace("and give their inputs as failed=", "or write 'failed' for their output")
    return re.sub(r'\b(noise|structure)="(fit|varying|stationary)"', r"--\1 \2", text)


def say(message: str) -> None:
    """Write one line to standard error."""
    click.echo(" ".join(as_options(message).splitlines()), err=True)


def _is_open_as(path: str, stream: IO[Any] | None) -> bool:
    """Return whether a path leads to the same file or pipe as a standard stream."""
    try:
        return stream is not None and os.path.samestat(os.stat(path), os.fstat(stream.fileno()))
    except (OSError, ValueError):
        return False


def is_standard_output(path: str | None) -> bool:
    """Return whether a target is standard output, so that a report must go elsewhere."""
    if path is None or os.path.realpath(path) == os.devnull:
        return False
    return is_stream(path) and _is_open_as(path, sys.stdout)


def _would_replace(path: str, source: str) -> bool:
    if is_stream(path):
        return False
    if source == "-":
        return _is_open_as(path, sys.stdin)
    return os.path.realpath(source) == os.path.realpath(path)


def check_target(path: str | None, *sources: str | None) -> None:
    """Refuse, before any long work, a target that cannot be written or that is being read."""
    if path is None or path == "-":
        return
    require_writable(path)
    refuse_workbook_name(path)
    if any(source and _would_replace(path, source) for source in sources):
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


def as_cells(region: Region, X: Array) -> Any:
    """Return points as they are written: with labels, and with ints for whole-number inputs."""
    if not region._is_stepped.any():
        return X
    return np.column_stack([column.astype(object) for column in region.decode(X).values()])


def emit_table(columns: Sequence[str], values: Any, path: str | None, as_json: bool) -> None:
    """Write a table as CSV, or as a JSON list of rows."""
    if as_json or (path or "").lower().endswith(".json"):
        emit_json([dict(zip(columns, row, strict=True)) for row in values.tolist()], path)
    else:
        write_table(sys.stdout if path is None or path == "-" else path, columns, values)
    if path not in (None, "-"):
        say(f"Wrote {len(values)} rows to {path}.")
