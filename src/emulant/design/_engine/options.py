"""How long a search runs, and where."""

import time
from concurrent.futures import Executor

import numpy as np

from emulant._files import PathLike, as_path
from emulant._parallel import as_executor
from emulant._typing import Seed
from emulant._validation import as_flag, as_generator, as_number
from emulant.errors import InputError

_LARGEST_EFFORT = 1e9


class SearchOptions:
    """The options that every search takes. Its clock starts when it is made."""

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
        self.seconds = (
            None if time_limit is None else as_number("time_limit", time_limit, positive=True)
        )
        self.progress, self.executor = as_flag("progress", progress), as_executor(executor)
        self.checkpoint = None if checkpoint is None else as_path(checkpoint)
        if self.checkpoint and self.checkpoint.exists() and not self.checkpoint.is_file():
            raise InputError(
                f"the checkpoint {checkpoint} is not a regular file, so it could not be read "
                "back; give a file name"
            )
        self.seed = int(as_generator("rng", rng).integers(2**63))
        if rng is None and checkpoint is not None:
            raise InputError("a checkpoint needs a seed to resume from; pass an int as rng")

    def generator(self, *key: int) -> np.random.Generator:
        """Return the random numbers that belong to one part of the search."""
        return np.random.default_rng([self.seed, len(key), *key])
