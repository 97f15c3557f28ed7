"""A search's progress in a file. docs/formats/saved-files.md describes it."""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emulant import _archive
from emulant._typing import Array
from emulant._validation import as_count
from emulant.design._engine.editions import KIND, VERSION
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.search import LaneState, Resumable

# Writing takes at most this share of the time.
_OVERHEAD = 0.02

# For each lane that has begun: its number of finished stages, and its state after them.
Progress = dict[int, tuple[int, LaneState]]


def _digest(value: Any, out: Any) -> None:
    """Hash what defines a problem: arrays, plain values and the `_identity` of objects."""
    if isinstance(value, np.ndarray):
        # Single precision forgives the last digits, in which machines may differ.
        mantissas, exponents = np.frexp(value.astype(float))
        out.update(f"{value.shape}".encode() + mantissas.astype("<f4").tobytes())
        out.update(exponents.astype("<i4").tobytes())
    elif isinstance(value, Mapping):
        _digest([[str(key), value[key]] for key in sorted(value, key=str)], out)
    elif isinstance(value, list | tuple):
        out.update(f"[{len(value)}".encode())
        for item in value:
            _digest(item, out)
    elif hasattr(value, "_identity"):
        name = getattr(value, "checkpoint_name", type(value).__name__)
        _digest([name, value._identity()], out)
    else:
        out.update(repr(value).encode() + b";")


def _seal(content: Mapping[str, Any]) -> str:
    """Return a digest of every bit of a checkpoint's progress.

    A lane's arrays mean something only to its own search, so this stands in for checking each.
    """
    digest = hashlib.sha256(repr((content["edition"], content["seconds"])).encode())
    for saved in content["lanes"]:
        digest.update(repr((saved["lane"], saved["stages"], list(saved["memory"]))).encode())
        for array in map(np.asarray, (saved["cost"], saved["best"], *saved["memory"].values())):
            digest.update(f"{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _numbers(name: str, value: Any) -> Array:
    """Return a lane's array, in which infinity may stand for a value that is not known yet."""
    if not isinstance(value, np.ndarray):
        raise ValueError(f"{name} is not an array")
    return value


def _lane_state(saved: Mapping[str, Any]) -> LaneState:
    cost = _numbers("cost", saved["cost"])
    if cost.ndim != 1 or np.isnan(cost).any():
        raise ValueError("a design has no cost")
    memory = {name: _numbers(name, own) for name, own in saved["memory"].items()}
    return LaneState(tuple(cost), _archive.stored_array("best", saved["best"], -1, -1), memory)


class Checkpoint:
    """The file of one search. A digest in it keeps any other search from using it."""

    def __init__(self, path: Path, search: Resumable, options: SearchOptions) -> None:
        self.path = path
        self.search = search
        self.options = options
        self.next_write = 0.0
        digest = hashlib.sha256()
        _digest([search, options.seed, options.effort, options.seconds], digest)
        self.digest = digest.hexdigest()

    def read(self) -> Progress:
        """Return the saved progress, if any, and set the clock back by the time that it took."""
        if not self.path.exists():
            return {}
        return _archive.read(self.path, KIND, VERSION, self._progress, lambda value: value)

    def _progress(self, version: int, content: dict[str, Any]) -> Progress:
        if content["problem"] != self.digest:
            raise _archive.Refusal(
                "is the checkpoint of another search: its size, region, criterion, method, rng "
                "or effort differs. Delete it, or give another file name"
            )
        # Release 0.1.0 wrote neither key.
        if ("edition" in content or "seal" in content) and content["seal"] != _seal(content):
            raise _archive.Refusal(
                "has been changed since it was written; delete it to start afresh"
            )
        progress = {}
        for saved in content["lanes"]:
            stages = as_count("stages", saved["stages"], 0)
            state = self.search.restore(_lane_state(saved))
            progress[as_count("lane", saved["lane"], 0)] = (stages, state)
        self.options.began -= float(content["seconds"])
        return progress

    def write(self, lanes: Progress, *, force: bool = False) -> None:
        """Replace the file, unless it was written a moment ago."""
        start = time.monotonic()
        if start < self.next_write and not force:
            return
        content = {
            "problem": self.digest,
            "edition": self.options.edition,
            "seconds": time.time() - self.options.began,
            "lanes": [
                {
                    "lane": lane,
                    "stages": stages,
                    "cost": np.array(state.cost),
                    "best": state.best,
                    "memory": state.memory,
                }
                for lane, (stages, state) in sorted(lanes.items())
            ],
        }
        _archive.write(self.path, KIND, VERSION, content | {"seal": _seal(content)}, str)
        self.next_write = start + (time.monotonic() - start) / _OVERHEAD
