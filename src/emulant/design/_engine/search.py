"""The interface between a search and the runner."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant._parallel import Flag
from emulant._typing import Array

# Enough lanes to occupy a cluster, and few enough for a checkpoint to hold a design of each.
_MOST_LANES = 256
# A stage costs a message to a worker, so a long lane takes several steps in each.
MOST_STAGES = 1000
# Under a time limit, paced steps end after this share of the time left, to leave some for polish.
_PACED_SHARE = 0.85


@dataclass(frozen=True)
class Plan:
    """The amount of work in a search, and how it is cut up."""

    lanes: int
    steps: int  # in each lane
    stages: int  # in each lane
    threaded: bool = False  # a thread for each lane beats sharing the threads within a step
    elastic: bool = True  # a time limit sets the number of steps


@dataclass(frozen=True)
class Stage:
    """One stage of one lane, with the clock that tells it when to stop."""

    plan: Plan
    lane: int
    number: int  # within the lane, from 0
    began: float  # when the whole search did
    seconds: float | None  # the time limit of the whole search
    halt: Flag | None = None

    @property
    def is_last(self) -> bool:
        """Whether the lane ends with this stage."""
        return self.number == self.plan.stages - 1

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
            end = (self.number + 1) / plan.stages
            while (done := self.elapsed()) < end and not self.expired():
                yield done
            return
        first = plan.steps * self.number // plan.stages
        stop = plan.steps * (self.number + 1) // plan.stages
        for step in range(first, stop):
            if self.is_halted():
                return
            yield step / plan.steps

    def pace(self, count: int) -> Iterator[float]:
        """Yield the share done of `count` small steps, skipping ahead to meet the time limit."""
        start = self.elapsed()
        allowed = max(_PACED_SHARE * (1 - start), 1e-9)
        step = 0
        done = 0.0
        while done < 1 and not self.expired():
            yield done
            step += 1
            done = max(step / count, (self.elapsed() - start) / allowed)


@dataclass(frozen=True)
class LaneState:
    """A lane between stages: its best design, how good that is, and what it needs to go on."""

    cost: tuple[float, ...]  # compared in order; smaller is better
    best: Array
    memory: dict[str, Array] = field(default_factory=dict)
    cache: Any = None  # saves rebuilding what `memory` determines; it never leaves the process

    def __reduce__(self) -> tuple[Any, ...]:
        return LaneState, (self.cost, self.best, self.memory)


class Resumable(ABC):  # noqa: B024
    """A way to find a design, whose progress a checkpoint can hold.

    A checkpoint holds a digest of `_identity` and of the class's name, or of its `checkpoint_name`
    if it has been renamed. Neither may change once it is released.
    """

    def restore(self, state: LaneState) -> LaneState:
        """Bring up to date a state from a checkpoint, which an earlier release may have written."""
        return state

    def finish(self, best: Array) -> Array:
        """Turn a state's best design into the user's."""
        return best

    def _identity(self) -> Any:
        return vars(self)


class Search(Resumable):
    """A search in independent lanes. It must pickle, since stages may run in other processes."""

    @abstractmethod
    def plan(self) -> Plan:
        """Return the amount of work, which must not depend on the machine."""

    @abstractmethod
    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Run one stage of a lane. The first must give a design, even with no time left."""


class Multistart(Search):
    """A search that keeps the best of several independent attempts."""

    @abstractmethod
    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Return one attempt's design. `is_first` marks one attempt of the whole search."""

    @staticmethod
    def plan_for(attempts: float, threaded: bool) -> Plan:
        """Return a plan that shares out some attempts, one in each step."""
        lanes = min(max(round(attempts), 1), _MOST_LANES)
        steps = max(round(attempts / lanes), 1)
        return Plan(lanes, steps, min(steps, MOST_STAGES), threaded)

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Make this stage's attempts."""
        for _ in stage.steps():
            found = self.attempt(stage, rng, is_first=state is None and stage.lane == 0)
            if state is None or found.cost < state.cost:
                state = found
        return state or self.attempt(stage, rng, is_first=stage.lane == 0)
