"""A search's progress in a file. docs/formats.md describes it."""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from emulant import _archive
from emulant._validation import as_numbers
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.search import LaneState

_KIND, VERSION = "emulant checkpoint", 1
# Writing takes at most this share of the time.
_OVERHEAD = 0.02


def _digest(value: Any, out: Any) -> None:
    """Hash what defines a problem: arrays, plain values and the public attributes of objects."""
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
    """The file of one search, which names the problem that it belongs to."""

    def __init__(self, path: Path, problem: Any, options: SearchOptions) -> None:
        self.path, self.options, self.due = path, options, 0.0
        self.restore = getattr(problem, "restore", lambda state: state)
        digest = hashlib.sha256()
        _digest([problem, options.seed, options.effort, options.seconds], digest)
        self.problem = digest.hexdigest()

    def read(self) -> dict[int, tuple[int, LaneState]]:
        """Return each lane's number of finished stages and its state, and restore the clock."""
        if not self.path.exists():
            return {}

        def build(version: int, content: dict[str, Any]) -> dict[int, tuple[int, LaneState]]:
            if content["problem"] != self.problem:
                raise _archive.Refusal(
                    "is the checkpoint of another search: its size, region, criterion, method, rng "
                    "or effort differs. Delete it, or give another file name"
                )
            self.options.began -= float(content["seconds"])
            return {
                int(own["lane"]): (
                    int(own["stages"]),
                    self.restore(
                        LaneState(
                            tuple(own["cost"]), as_numbers("best", own["best"]), own["memory"]
                        )
                    ),
                )
                for own in content["lanes"]
            }

        return _archive.read(self.path, _KIND, VERSION, build, lambda value: value)

    def write(self, lanes: dict[int, tuple[int, LaneState]], *, force: bool = False) -> None:
        """Replace the file, unless it was written a moment ago."""
        start = time.monotonic()
        if start < self.due and not force:
            return
        content = {
            "problem": self.problem,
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
        _archive.write(self.path, _KIND, VERSION, content, str)
        self.due = start + (time.monotonic() - start) / _OVERHEAD
