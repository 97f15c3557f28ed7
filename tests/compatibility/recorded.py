"""Reading the files in released/."""

import importlib.metadata
import json
import lzma
import pickle
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"


def read(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


OBJECTS = read("objects")


def unpickle(name):
    """Open a pickle. A drop-in's holds its host's objects, which open only in their own version."""
    if "host" in OBJECTS[name]:
        host, version = OBJECTS[name]["host"]
        pytest.importorskip(name)
        if importlib.metadata.version(host) != version:
            pytest.skip(f"the pickle holds objects of {host} {version}")
    return pickle.loads(lzma.decompress((RELEASED / "pickles" / f"{name}.pickle.xz").read_bytes()))
