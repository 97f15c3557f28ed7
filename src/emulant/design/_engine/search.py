"""The interface between a search and the runner."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emulant._parallel import Flag
from emulant._typing import Array


@dataclass(frozen=True)
class Plan:
    """Independent lanes of some steps each, cut into stages that can be saved or sent away."""

    lanes: int
    steps: int
    stages: int
    threaded: bool = False  # a thread for each lane beats sharing the threads within a step
    elastic: bool = True  # a time limit sets the number of steps


@dataclass(frozen=True)
class Stage:
    """One stage of one lane."""

    plan: Plan
    lane: int
    number: int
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
            while (done := self.elapsed()) < (self.number + 1) / plan.stages and not self.expired():
                yield done
            return
        for step in range(*(plan.steps * s // plan.stages for s in (self.number, self.number + 1))):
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


@dataclass(frozen=True)
class LaneState:
    """A lane between stages: its best design, how good that is, and what it needs to go on."""

    cost: tuple[float, ...]  # compared in order; smaller is better
    best: Array
    memory: dict[str, Array] = field(default_factory=dict)
    cache: Any = None  # saves rebuilding what `memory` determines; it never leaves the process

    def __reduce__(self) -> tuple[Any, ...]:
        return LaneState, (self.cost, self.best, self.memory)


_MOST_LANES = 256


class Search(ABC):
    """A way to find a design. It must pickle."""

    @abstractmethod
    def plan(self) -> Plan:
        """Return the amount of work, which must not depend on the machine."""

    @abstractmethod
    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Run one stage of a lane. The first must give a design, even with no time left."""

    def finish(self, best: Array) -> Array:
        """Turn a state's best design into the user's."""
        return best

    def _identity(self) -> Any:
        return vars(self)


class Multistart(Search):
    """The best of several independent attempts."""

    @abstractmethod
    def attempt(self, stage: Stage, rng: np.random.Generator, is_first: bool) -> LaneState:
        """Return one attempt's design. `is_first` marks one attempt of the whole search."""

    @staticmethod
    def plan_for(attempts: float, threaded: bool) -> Plan:
        """Share out some attempts."""
        lanes = min(max(round(attempts), 1), _MOST_LANES)
        steps = max(round(attempts / lanes), 1)
        return Plan(lanes, steps, min(steps, 1000), threaded)

    def advance(self, state: LaneState | None, stage: Stage, rng: np.random.Generator) -> LaneState:
        """Make this stage's attempts."""
        for _ in stage.steps():
            found = self.attempt(stage, rng, state is None and stage.lane == 0)
            state = found if state is None or found.cost < state.cost else state
        return state or self.attempt(stage, rng, stage.lane == 0)
