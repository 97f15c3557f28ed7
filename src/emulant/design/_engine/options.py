"""The options that every search takes."""

import copy
import time
from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from emulant._files import PathLike, as_path
from emulant._parallel import as_executor
from emulant._typing import Seed
from emulant._validation import as_flag, as_generator, as_number
from emulant.design._engine.editions import FIRST_EDITION, edition_of
from emulant.errors import InputError

# Beyond this a search would never end, and its counts of work would lose their digits.
_LARGEST_EFFORT = 1e9


def draw_seed(rng: np.random.Generator) -> int:
    """Return a seed for another generator, such as one in the compiled core."""
    return int(rng.integers(2**63))


def _as_checkpoint(checkpoint: PathLike | None) -> Path | None:
    if checkpoint is None:
        return None
    path = as_path(checkpoint)
    if path.exists() and not path.is_file():
        raise InputError(
            f"the checkpoint {checkpoint} is not a regular file, so it could not be read back; "
            "give a file name"
        )
    return path


class SearchOptions:
    """A search's seed, how long it runs, and where. Its clock starts when this is made."""

    def __init__(
        self,
        rng: Seed,
        effort: float,
        time_limit: float | None,
        progress: bool,
        executor: Executor | None,
        checkpoint: PathLike | None,
    ) -> None:
        self.began = time.time()
        self.effort = as_number("effort", effort, positive=True)
        if self.effort > _LARGEST_EFFORT:
            raise InputError(f"effort must be at most {_LARGEST_EFFORT:g}, or use time_limit")
        self.seconds: float | None = None
        if time_limit is not None:
            self.seconds = as_number("time_limit", time_limit, positive=True)
        self.progress = as_flag("progress", progress)
        self.executor = as_executor(executor)
        self.checkpoint = _as_checkpoint(checkpoint)
        self.seed = draw_seed(as_generator("rng", rng))
        if rng is None and checkpoint is not None:
            raise InputError("a checkpoint needs a seed to resume from; pass an int as rng")
        self.edition = edition_of(self.checkpoint)

    @property
    def is_first_edition(self) -> bool:
        """Whether the search resumes a checkpoint of release 0.1.0, and so works as that did."""
        return self.edition == FIRST_EDITION

    def generator(self, *key: int) -> np.random.Generator:
        """Return the random numbers that belong to one part of the search.

        A stage's key is its lane and number. A designer's own draws take keys of one number.
        """
        return np.random.default_rng([self.seed, len(key), *key])

    def preliminary(self, effort: float) -> "SearchOptions":
        """Return options for a search that finds a start: with this seed, silent and local."""
        options = copy.copy(self)
        options.effort = effort
        options.seconds = None
        options.progress = False
        options.executor = None
        options.checkpoint = None
        return options
