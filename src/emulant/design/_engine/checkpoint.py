"""A search's progress in a file. docs/formats.md describes it."""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emulant import _archive
from emulant._validation import as_numbers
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
        self.options.began -= float(content["seconds"])
        progress = {}
        for saved in content["lanes"]:
            best = as_numbers("best", saved["best"])
            state = LaneState(tuple(saved["cost"]), best, saved["memory"])
            progress[int(saved["lane"])] = (int(saved["stages"]), self.search.restore(state))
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
        _archive.write(self.path, KIND, VERSION, content, str)
        self.next_write = start + (time.monotonic() - start) / _OVERHEAD
