"""What the tests of the commands share."""

import csv
import io
import time
from pathlib import Path

import psutil

from emulant.io import read_table


def parsed(text, categories=None):
    return read_table(io.BytesIO(text.encode()), categories=categories)


def rows(text):
    """Return a table as it is written, read by another reader than ours."""
    return list(csv.DictReader(io.StringIO(text)))


def script(name, body):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
