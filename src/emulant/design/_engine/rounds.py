"""Running a search in which all the workers serve one design.

Such a search is a sequence of rounds. The calling process cuts each into tasks, and merges their
results in the tasks' order. So the design does not depend on how many workers there are.
"""

import itertools
import math
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from emulant._core.runtime import threads
from emulant._parallel import Team, Workers, can_grow, count_workers
from emulant.design._engine.checkpoint import Checkpoint, Progress
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import progress_bar
from emulant.design._engine.search import LaneState, Resumable
from emulant.errors import Interrupted

# It must pickle, and must not return None.
Task: TypeAlias = Callable[[], Any]
# A message costs Dask or MPI some milliseconds, so short tasks travel in bundles of about this many
# seconds. Longer bundles would leave quick workers waiting for slow ones.
_BUNDLE_SECONDS = 1.0


@dataclass(frozen=True)
class Pace:
    """How far a search has come."""

    done: float  # the share of its rounds, or of its time limit
    last_share: float | None  # of the time limit that the last round took, if both exist


class SharedSearch(Resumable):
    """A search of one design, whose every round is shared among the workers."""

    @abstractmethod
    def rounds(self) -> int:
        """Return the number of rounds, for when there is no time limit."""

    @abstractmethod
    def start(self, rng: np.random.Generator) -> LaneState:
        """Return the state before the first round."""

    @abstractmethod
    def split(self, state: LaneState, pace: Pace, rng: np.random.Generator) -> Sequence[Task]:
        """Return the tasks of the next round. There are none if the search is over."""

    @abstractmethod
    def merge(self, state: LaneState, pace: Pace, results: Sequence[Any]) -> LaneState:
        """Return the state after a round, given the result of each task."""


def _run_bundle(tasks: Sequence[Task], deadline: float) -> list[Any]:
    """Run tasks, wherever the executor has sent them. One that is no longer wanted gives None."""

    def is_wanted() -> bool:
        is_halted = Team.halt_flag is not None and Team.halt_flag.is_set()
        return not is_halted and time.time() < deadline

    return [task() if is_wanted() else None for task in tasks]


def cut_into_bundles(tasks: Sequence[Task], workers: int, seconds: float) -> list[Sequence[Task]]:
    """Cut tasks, in order, into equally many bundles for each worker.

    `seconds` is about how long the workers will take over all the tasks.
    """
    turns = max(math.ceil(min(seconds / _BUNDLE_SECONDS, len(tasks))), 1)
    count = min(turns * workers, len(tasks))
    ends = [len(tasks) * k // count for k in range(count + 1)]
    return [tasks[first:stop] for first, stop in itertools.pairwise(ends)]


class _RoundDirector:
    """Hands out the tasks of each round, and keeps the design between rounds."""

    def __init__(self, search: SharedSearch, options: SearchOptions) -> None:
        self.search = search
        self.options = options
        self.file = Checkpoint(options.checkpoint, search, options) if options.checkpoint else None
        saved: Progress = self.file.read() if self.file else {}
        self.state: LaneState | None
        self.number, self.state = saved.get(0, (0, None))
        self.deadline = options.began + (options.seconds or math.inf)
        self.remote = None if options.executor is None else Workers(options.executor)

    def _save(self, *, force: bool = False) -> None:
        if self.file:
            lanes = {} if self.state is None else {0: (self.number, self.state)}
            self.file.write(lanes, force=force)

    def _done(self) -> float:
        if self.options.seconds is None:
            return self.number / self.search.rounds()
        return min((time.time() - self.options.began) / self.options.seconds, 1.0)

    def _end_on_time(self) -> None:
        is_late = time.time() >= self.deadline
        if is_late and self.remote and count_workers(self.options.executor) == 0:
            self.remote.recall("the cluster has no worker, and the time limit has passed")

    def _bundles(self, tasks: Sequence[Task], last_seconds: float) -> list[Sequence[Task]]:
        """Return the tasks in the groups in which they are sent. That changes no result."""
        executor = self.options.executor
        # A cluster that is empty, or can grow, should see all the work that is waiting.
        workers = 0 if executor is None or can_grow(executor) else count_workers(executor)
        return cut_into_bundles(tasks, workers or len(tasks), last_seconds)

    def _share(self, tasks: Sequence[Task], last_seconds: float) -> list[Any]:
        """Return the result of each task, given the seconds that the last round took."""
        bundles = self._bundles(tasks, last_seconds)
        # With more threads than tasks, they are better shared within the linear algebra.
        width = threads.get_count() if len(tasks) >= threads.get_count() else 1
        with self.remote or Workers(None, width) as workers:
            for index, bundle in enumerate(bundles):
                workers.submit(index, _run_bundle, bundle, self.deadline)
            results = dict(workers.results(self._end_on_time))
        return [result for index in range(len(bundles)) for result in results[index]]

    def _direct(self, state: LaneState, bar: Any) -> LaneState:
        seconds = self.options.seconds
        last_seconds = math.inf
        last_share = None
        while (done := self._done()) < 1:
            began = time.time()
            pace = Pace(done, last_share)
            tasks = self.search.split(state, pace, self.options.generator(0, self.number))
            if not tasks:
                break
            results = self._share(tasks, last_seconds)
            if any(result is None for result in results):
                if time.time() >= self.deadline:
                    break
                # A scheduler's signal has reached that worker first.
                raise KeyboardInterrupt
            state = self.search.merge(state, pace, results)
            # One statement, so that Ctrl-C cannot leave a state beside another round's number.
            self.number, self.state = (self.number + 1, state)
            self._save()
            last_seconds = time.time() - began
            last_share = None if seconds is None else last_seconds / seconds
            if bar is not None:
                bar.update(self._done() - bar.n)
        if bar is not None:
            bar.update(1 - bar.n)
        return state

    def run(self) -> LaneState:
        """Return the state after the last round."""
        with progress_bar(self.options, self._done(), 1) as bar:
            try:
                self._save()
                self.state = self.state or self.search.start(self.options.generator(0))
                state = self._direct(self.state, bar)
                self._save(force=True)
            except KeyboardInterrupt as interrupt:
                self._save(force=True)
                if self.remote:
                    self.remote.halt()
                error = Interrupted()
                error.design = self.state and self.search.finish(self.state.best)
                raise error from interrupt
        return state


def run_rounds(search: SharedSearch, options: SearchOptions) -> LaneState:
    """Return the state after the last round. The search's `finish` makes its design the user's."""
    return _RoundDirector(search, options).run()
