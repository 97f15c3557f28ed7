"""Reading the files that releases wrote, and comparing answers with the recorded ones."""

import importlib.metadata
import json
import lzma
import pickle
from pathlib import Path

import pytest

RELEASED = Path(__file__).parent / "released"
RELEASED_0_2 = Path(__file__).parent / "released-0.2"
# This model's matrix has a condition number of 2e11, so its weights are solved to 2e11 eps = 4e-5
# at worst. The release's own answers differ by 1e-7 between processors.
ILL_CONDITIONED = "updated, predict after update"
ROUNDING_AFTER_UPDATE = 4e-6


def read(name, folder=RELEASED):
    return json.loads((folder / f"{name}.json").read_text())


def read_pickle(name, folder=RELEASED):
    return pickle.loads(lzma.decompress((folder / "pickles" / f"{name}.pickle.xz").read_bytes()))


OBJECTS = read("objects")


def unpickle(name):
    """Open a pickle. A drop-in's holds its host's objects, which open only in their own version."""
    if "host" in OBJECTS[name]:
        host, version = OBJECTS[name]["host"]
        pytest.importorskip(name)
        if importlib.metadata.version(host) != version:
            pytest.skip(f"the pickle holds objects of {host} {version}")
    return read_pickle(name)


def assert_agrees(found, recorded, where):
    """Compare plain data. Later releases may add keys, and other processors round otherwise."""
    if isinstance(recorded, dict):
        assert set(recorded) <= set(found), where
        for key, value in recorded.items():
            assert_agrees(found[key], value, f"{where}, {key}")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for ours, theirs in zip(found, recorded, strict=True):
            assert_agrees(ours, theirs, where)
    elif isinstance(recorded, float):
        margin = ROUNDING_AFTER_UPDATE if where.endswith(ILL_CONDITIONED) else 1e-7
        assert found == pytest.approx(recorded, rel=1e-5, abs=margin, nan_ok=True), where
    else:
        assert found == recorded, where
