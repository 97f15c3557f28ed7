"""Running a search: on threads or an executor, with a checkpoint, a progress bar and Ctrl-C.

A stage is a pure function of the lane's state and of random numbers that belong to that stage.
So the design does not depend on where stages run, in what order, or how often they are resumed.
"""

import math
import threading
from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from emulant._core import threads
from emulant._parallel import Workers, count_workers
from emulant._typing import Array
from emulant.design.budget import Budget, Plan, Span
from emulant.design.checkpoint import Checkpoint, State
from emulant.errors import Interrupted

_MOST_LANES = 256


class Search(ABC):
    """A way to find a design. It must pickle."""

    @abstractmethod
    def plan(self) -> Plan:
        """Return the amount of work, which must not depend on the machine."""

    @abstractmethod
    def advance(self, state: State | None, span: Span, rng: np.random.Generator) -> State:
        """Run one stage of a lane. The first must give a design, even with no time left."""

    def finish(self, best: Array) -> Array:
        """Turn a state's best design into the user's."""
        return best

    def _identity(self) -> Any:
        return vars(self)


class Restarts(Search):
    """The best of several independent attempts."""

    @abstractmethod
    def attempt(self, span: Span, rng: np.random.Generator, is_first: bool) -> State:
        """Return one attempt's design. `is_first` marks one attempt of the whole search."""

    @staticmethod
    def plan_for(attempts: float, threaded: bool) -> Plan:
        """Share out some attempts."""
        lanes = min(max(round(attempts), 1), _MOST_LANES)
        steps = max(round(attempts / lanes), 1)
        return Plan(lanes, steps, min(steps, 1000), threaded)

    def advance(self, state: State | None, span: Span, rng: np.random.Generator) -> State:
        """Make this stage's attempts."""
        for _ in span.steps():
            found = self.attempt(span, rng, state is None and span.lane == 0)
            state = found if state is None or found.cost < state.cost else state
        return state or self.attempt(span, rng, span.lane == 0)


def _timed_plan(plan: Plan, budget: Budget) -> Plan:
    """Under a time limit, give each worker one lane."""
    if budget.seconds is None or not plan.elastic:
        return plan
    if budget.executor is not None:
        lanes = count_workers(budget.executor)
    else:
        lanes = threads.get_count() if plan.threaded else 1
    return replace(plan, lanes=lanes, stages=min(math.ceil(budget.seconds**0.5), 1000))


def run(search: Search, budget: Budget) -> Array:
    """Return the best design of any lane."""
    plan, halt = _timed_plan(search.plan(), budget), threading.Event()
    file = budget.checkpoint and Checkpoint(budget.checkpoint, search, budget)
    lanes = file.read() if file else {}
    if file:
        file.write(lanes)

    def submit(lane: int) -> None:
        stage, state = lanes.get(lane, (0, None))
        if stage < plan.stages:
            local = halt if budget.executor is None else None
            span = Span(plan, lane, stage, budget.began, budget.seconds, local)
            workers.submit(
                (lane, stage), search.advance, state, span, budget.generator(lane, stage)
            )

    def best() -> Array:
        return search.finish(min((lanes[k][1] for k in sorted(lanes)), key=lambda s: s.cost).best)

    with ExitStack() as stack:
        bar = None
        if budget.progress:
            from tqdm import tqdm

            done, total = sum(stages for stages, _ in lanes.values()), plan.lanes * plan.stages
            bar = tqdm(initial=done, total=total, bar_format="{l_bar}{bar}| {elapsed}<{remaining}")
            stack.enter_context(bar)
        width = min(threads.get_count(), plan.lanes) if plan.threaded else 1
        workers = stack.enter_context(Workers(budget.executor, width))
        stack.callback(halt.set)
        try:
            for lane in range(plan.lanes):
                submit(lane)
            for (lane, stage), state in workers.results():
                lanes[lane] = (
                    stage + 1,
                    state if stage + 1 < plan.stages else State(state.cost, state.best),
                )
                submit(lane)
                if file:
                    file.write(lanes)
                if bar is not None:
                    bar.update()
        except KeyboardInterrupt as interrupt:
            halt.set()
            if file:
                file.write(lanes, force=True)
            # What the stopped stages found is a design, but not a state to resume from.
            lanes |= {-1 - lane: (0, state) for (lane, _), state in workers.salvage()}
            error = Interrupted()
            error.design = best() if lanes else None
            raise error from interrupt
    if file:
        file.write(lanes, force=True)
    return best()
