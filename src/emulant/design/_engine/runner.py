"""Running a search: on threads or an executor, with a checkpoint, a progress bar and Ctrl-C.

A stage is a pure function of the lane's state and of random numbers that belong to that stage.
So the design does not depend on where stages run, in what order, or how often they are resumed.
"""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emulant._core.runtime import threads
from emulant._parallel import Team, Workers, can_grow, count_workers
from emulant._typing import Array
from emulant.design._engine.checkpoint import Checkpoint, Progress
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.search import MOST_STAGES, LaneState, Search, Stage
from emulant.errors import Interrupted

# How long an interrupted search waits for other processes. Slurm kills a job 30 s after SIGTERM.
_PATIENCE_SECONDS = 6.0
_PATIENCE_WITHOUT_A_DESIGN = 20.0


@dataclass(frozen=True)
class _Outcome:
    """What a stage found. One that was cut short has a design, but no state to resume from."""

    state: LaneState
    is_whole: bool


def _run_stage(
    search: Search, state: LaneState | None, stage: Stage, rng: np.random.Generator
) -> _Outcome:
    """Run a stage, wherever the executor has sent it."""
    stage = replace(stage, halt=stage.halt or Team.halt_flag)
    return _Outcome(search.advance(state, stage, rng), not stage.is_halted())


def progress_bar(options: SearchOptions, done: float, total: float) -> AbstractContextManager[Any]:
    """Return a context that gives a bar on standard error, or None if none was asked for."""
    if not options.progress:
        return nullcontext()
    from tqdm import tqdm

    return tqdm(initial=done, total=total, bar_format="{l_bar}{bar}| {elapsed}<{remaining}")


class _Director:
    """Hands out the stages of a search, and keeps what they find."""

    def __init__(self, search: Search, options: SearchOptions) -> None:
        self.search = search
        self.options = options
        self.plan = search.plan()
        self.is_timed = options.seconds is not None and self.plan.elastic
        if options.seconds is not None and self.is_timed:
            # Stages lengthen with the limit: 10 s in 100 s, and a minute in an hour.
            stages = min(math.ceil(options.seconds**0.5), MOST_STAGES)
            self.plan = replace(self.plan, lanes=self._timed_lanes(), stages=stages)
        self.file = Checkpoint(options.checkpoint, search, options) if options.checkpoint else None
        self.lanes: Progress = self.file.read() if self.file else {}
        self.cut_short: list[LaneState] = []
        self.halt = threading.Event()
        width = min(threads.get_count(), self.plan.lanes) if self.plan.threaded else 1
        self.workers = Workers(options.executor, width)

    def _timed_lanes(self) -> int:
        """Under a time limit, give each worker one lane."""
        executor = self.options.executor
        if executor is None:
            return threads.get_count() if self.plan.threaded else 1
        # An adaptive cluster grows only while tasks are waiting.
        return max(count_workers(executor) * (2 if can_grow(executor) else 1), 1)

    def _submit(self, lane: int) -> None:
        number, state = self.lanes.get(lane, (0, None))
        if number >= self.plan.stages:
            return
        is_local = isinstance(self.workers.executor, ThreadPoolExecutor)
        halt = self.halt if is_local else None
        stage = Stage(self.plan, lane, number, self.options.began, self.options.seconds, halt)
        rng = self.options.generator(lane, number)
        self.workers.submit((lane, number), _run_stage, self.search, state, stage, rng)

    def _follow_cluster(self) -> None:
        """Give lanes to workers that join a timed search, and end it on time if none does."""
        options = self.options
        if options.seconds is None or options.executor is None:
            return
        if time.time() >= options.began + options.seconds:
            if count_workers(options.executor) == 0:
                self.workers.recall("the cluster has no worker, and the time limit has passed")
        elif self.is_timed:
            first = self.plan.lanes
            self.plan = replace(self.plan, lanes=max(first, self._timed_lanes()))
            for lane in range(first, self.plan.lanes):
                self._submit(lane)

    def _record(self, lane: int, number: int, outcome: _Outcome) -> None:
        state = outcome.state
        if not outcome.is_whole:
            self.cut_short.append(state)
            return
        is_last = number + 1 == self.plan.stages
        self.lanes[lane] = (number + 1, LaneState(state.cost, state.best) if is_last else state)

    def _save(self, *, force: bool = False) -> None:
        if self.file:
            self.file.write(self.lanes, force=force)

    def _best(self) -> Array:
        states = [self.lanes[lane][1] for lane in sorted(self.lanes)] + self.cut_short
        return self.search.finish(min(states, key=lambda state: state.cost).best)

    def _direct(self, bar: Any) -> None:
        for lane in range(self.plan.lanes):
            self._submit(lane)
        for (lane, number), outcome in self.workers.results(self._follow_cluster):
            self._record(lane, number, outcome)
            if not outcome.is_whole:
                # A scheduler's signal has reached that worker first.
                self.workers.halt()
                raise KeyboardInterrupt
            self._submit(lane)
            self._save()
            if bar is not None:
                bar.total = self.plan.lanes * self.plan.stages
                bar.update()

    def _wind_up(self) -> Interrupted:
        """Save the checkpoint, stop the running stages, and take what they have found."""
        self.halt.set()
        self._save(force=True)
        patience = _PATIENCE_SECONDS if self.lanes or self.cut_short else _PATIENCE_WITHOUT_A_DESIGN
        self.cut_short += [outcome.state for _, outcome in self.workers.salvage(patience)]
        error = Interrupted()
        error.design = self._best() if self.lanes or self.cut_short else None
        return error

    def run(self) -> Array:
        """Return the best design of any lane."""
        with self.workers, ExitStack() as stack:
            stack.callback(self.halt.set)
            finished = sum(stages for stages, _ in self.lanes.values())
            total = self.plan.lanes * self.plan.stages
            bar = stack.enter_context(progress_bar(self.options, finished, total))
            try:
                self._save()
                self._direct(bar)
                self._save(force=True)
                return self._best()
            except KeyboardInterrupt as interrupt:
                raise self._wind_up() from interrupt


def run(search: Search, options: SearchOptions) -> Array:
    """Return the best design of any lane."""
    return _Director(search, options).run()
