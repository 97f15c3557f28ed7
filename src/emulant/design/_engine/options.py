"""How long a search runs, and where."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant._files import PathLike, as_path
from emulant._parallel import Flag, as_executor
from emulant._typing import Seed
from emulant._validation import as_flag, as_generator, as_number
from emulant.errors import InputError

_LARGEST_EFFORT = 1e9


class Budget:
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


@dataclass(frozen=True)
class Plan:
    """Independent lanes of some steps each, cut into stages that can be saved or sent away."""

    lanes: int
    steps: int
    stages: int
    threaded: bool = False  # a thread for each lane beats sharing the threads within a step
    elastic: bool = True  # a time limit sets the number of steps


@dataclass(frozen=True)
class Span:
    """One stage of one lane."""

    plan: Plan
    lane: int
    stage: int
    began: float
    seconds: float | None
    halt: Flag | None = None

    def elapsed(self) -> float:
        """Return the share of the time limit that has gone, or 0 if there is none."""
        return 0.0 if self.seconds is None else max(time.time() - self.began, 0.0) / self.seconds

    def is_halted(self) -> bool:
        """Return whether the search has been interrupted."""
        return self.halt is not None and self.halt.is_set()

    def expired(self) -> bool:
        """Return whether the whole search must end now."""
        return self.elapsed() >= 1 or self.is_halted()

    def steps(self) -> Iterator[float]:
        """Yield, before each step of this stage, the share of the lane that is done."""
        plan = self.plan
        if self.seconds is not None and plan.elastic:
            while (done := self.elapsed()) < (self.stage + 1) / plan.stages and not self.expired():
                yield done
            return
        for step in range(*(plan.steps * s // plan.stages for s in (self.stage, self.stage + 1))):
            if self.is_halted():
                return
            yield step / plan.steps

    def pace(self, count: int) -> Iterator[float]:
        """Yield the share done of `count` small steps, skipping ahead to meet the time limit."""
        start, step, done = self.elapsed(), 0, 0.0
        while done < 1 and not self.expired():
            yield done
            step += 1
            done = max(step / count, (self.elapsed() - start) / max(0.85 * (1 - start), 1e-9))
