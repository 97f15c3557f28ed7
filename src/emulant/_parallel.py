"""Tasks that run here, on threads, or on a user's executor, with the same results."""

import functools
import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar, Protocol, Self

import threadpoolctl

from emulant import _memory
from emulant._core.runtime import threads
from emulant._validation import warn
from emulant.errors import InputError, InputTypeError

# How often a wait for results looks at whether the cluster has changed.
_POLL_SECONDS = 0.25


@functools.cache
def _other_libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    found = threadpoolctl.ThreadpoolController().lib_controllers
    # MKL, and an OpenBLAS that is built on OpenMP, follow the OpenMP library.
    return [
        library
        for library in found
        if library.internal_api not in ("emulant", "mkl")
        and getattr(library, "threading_layer", None) != "openmp"
    ]


def _set_count(library: Any, count: int) -> None:
    """Set a library's threads. From 3.8, threadpoolctl lets only one thread do so for OpenBLAS."""
    if library.internal_api != "openblas":
        library.set_num_threads(count)
        return
    for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
        if setter := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
            setter(count)
            return


def _restore(library: Any, count: int) -> None:
    """Undo a limit of one thread, unless the user has chosen another count since."""
    if library.get_num_threads() == 1:
        _set_count(library, count)


def _limit(libraries: Iterable[Any], undo: ExitStack) -> None:
    for library in libraries:
        count = library.get_num_threads()
        if count is not None and count > 1:
            undo.callback(_restore, library, count)
            _set_count(library, 1)


class _ProcessLimit:
    """A limit on libraries whose count is the process's. The last holder to leave lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[object] = set()
        self.undo = ExitStack()
        os.register_at_fork(after_in_child=self._forget_holders)

    def _forget_holders(self) -> None:
        """Lift the limit in a forked child, which lacks the threads that would."""
        self.lock = threading.Lock()
        self.holders.clear()
        self.undo.close()

    @contextmanager
    def held(self, libraries: Iterable[Any]) -> Iterator[None]:
        """Keep the libraries on one thread."""
        holder = object()
        try:
            with self.lock:
                self.holders.add(holder)
                if len(self.holders) == 1:
                    _limit(libraries, self.undo)
            yield
        finally:
            with self.lock:
                self.holders.discard(holder)
                if not self.holders:
                    self.undo.close()


_PROCESS_LIMIT = _ProcessLimit()


@contextmanager
def quiet_blas() -> Iterator[None]:
    """Hold NumPy's and SciPy's BLAS to one thread, since their idle threads spin against ours."""
    libraries = _other_libraries()
    of_process = [library for library in libraries if library.user_api != "openmp"]
    of_thread = [library for library in libraries if library.user_api == "openmp"]
    with _PROCESS_LIMIT.held(of_process), ExitStack() as undo:
        _limit(of_thread, undo)
        yield


def _work(serial: bool, remote: bool, function: Callable[..., Any], *arguments: Any) -> Any:
    before = threads.stay_serial(serial)
    try:
        with quiet_blas() if remote else ExitStack():
            return function(*arguments)
    finally:
        threads.stay_serial(before)


def as_executor(executor: Any) -> Executor | None:
    """Return an executor or None. A Dask client gives its own."""
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    if executor is not None and not isinstance(executor, Executor):
        raise InputTypeError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}"
        )
    return executor


def count_workers(executor: Any) -> int:
    """Return how many tasks an executor runs at once now, as far as it tells."""
    if hasattr(executor, "_client"):
        return int(sum(executor._client.nthreads().values()))
    return getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None) or 8


def can_grow(executor: Any) -> bool:
    """Return whether an executor is an adaptive cluster that would add workers for more tasks."""
    cluster = getattr(getattr(executor, "_client", None), "cluster", None)
    adaptive = getattr(cluster, "_adaptive", None)
    if adaptive is None or adaptive.periodic_callback is None:
        return False
    return bool(len(executor._client.nthreads()) < adaptive.maximum)


class Flag(Protocol):
    """A request to stop, such as a `threading.Event`."""

    def is_set(self) -> bool:
        """Return whether the request has been made."""


class Team(Executor):
    """An executor whose processes can be asked to cut their tasks short.

    Each of them sets `Team.halt_flag` as it starts, and calling `halt` raises all those flags.
    """

    halt_flag: ClassVar[Flag | None] = None

    def __init__(self, executor: Executor, halt: Callable[[], None]) -> None:
        self.executor = executor
        self.halt = halt
        self.num_workers = count_workers(executor)

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Pass a task on."""
        return self.executor.submit(function, *args, **kwargs)


class Workers:
    """Runs pure functions. One that an executor loses is run again here, so nothing changes.

    With no executor they run on threads of our own, which leaves the caller free for Ctrl-C.
    Where there is no room for threads, they run on the caller's.
    """

    def __init__(self, executor: Executor | None, local_threads: int = 1) -> None:
        self.owned = executor is None
        self.runs_here = False
        if executor is None:
            local_threads = _memory.threads_that_fit(local_threads)
            self.runs_here = local_threads == 0
        elif isinstance(executor, ThreadPoolExecutor):
            wanted = count_workers(executor)
            self.runs_here = _memory.threads_that_fit(wanted) < wanted
            if self.runs_here:
                warn(f"the memory limit leaves no room for {wanted} threads, so tasks run here")
        self.executor = executor or ThreadPoolExecutor(max(local_threads, 1), "emulant")
        self.serial = not self.owned or local_threads > 1 or threads.get_count() == 1
        self.sent: dict[Future[Any], tuple[Any, ...]] = {}
        self.kept: deque[tuple[Any, ...]] = deque()
        self.warned = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for future in self.sent:
            future.cancel()
        if self.owned:
            self.executor.shutdown()

    def _take_back(self, task: tuple[Any, ...], error: BaseException) -> None:
        if self.owned or isinstance(error, InputError):
            raise error
        if not self.warned:
            self.warned = True
            warn(f"the executor failed a task, which runs here instead: {error!r}")
        self.kept.append(task)

    def submit(self, key: Hashable, function: Callable[..., Any], *arguments: Any) -> None:
        """Add a task, which may be done while `results` is being read."""
        task = (key, function, *arguments)
        if self.runs_here:
            self.kept.append(task)
            return
        try:
            future = self.executor.submit(_work, self.serial, not self.owned, function, *arguments)
            self.sent[future] = task
        except RuntimeError as error:
            if self.owned and _memory.is_limited():
                raise MemoryError("the memory limit leaves no room for another thread") from error
            self._take_back(task, error)

    def recall(self, reason: str) -> None:
        """Run here the tasks that the executor has not begun, and all later ones."""
        self.runs_here = True
        for future in list(self.sent):
            if future.cancel():
                self._take_back(self.sent.pop(future), TimeoutError(reason))

    def halt(self) -> None:
        """Ask the executor's processes to cut their tasks short, if they can be asked."""
        if isinstance(self.executor, Team):
            self.executor.halt()

    def salvage(self, patience: float) -> list[tuple[Any, Any]]:
        """Drop the tasks that have not begun, and return the keys and results of the others.

        Other processes get `patience` seconds if they can be asked to stop, and otherwise none.
        """
        begun = [future for future in self.sent if not future.cancel()]
        if isinstance(self.executor, Team):
            self.halt()
            wait(begun, patience)
        elif isinstance(self.executor, ThreadPoolExecutor):
            wait(begun)
        return [
            (self.sent[future][0], future.result())
            for future in begun
            if future.done() and not future.cancelled() and future.exception() is None
        ]

    def results(self, watch: Callable[[], None] | None = None) -> Iterator[tuple[Any, Any]]:
        """Yield each task's key and result as it finishes. Call `watch` every so often."""
        watched = time.monotonic()
        while self.sent or self.kept:
            if watch is not None and time.monotonic() - watched >= _POLL_SECONDS:
                watch()
                watched = time.monotonic()
            if self.kept:
                key, function, *arguments = self.kept.popleft()
                yield key, function(*arguments)
                continue
            # The timeout also lets Python handle a signal that another thread received.
            for future in wait(self.sent, _POLL_SECONDS, FIRST_COMPLETED).done:
                task = self.sent.pop(future)
                try:
                    result = future.result()
                except Exception as error:
                    self._take_back(task, error)
                else:
                    yield task[0], result


def map_tasks(
    executor: Executor | None, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
) -> list[Any]:
    """Return function(*task) for each task."""
    if executor is None:
        return [function(*task) for task in tasks]
    with Workers(executor) as workers:
        for index, task in enumerate(tasks):
            workers.submit(index, function, *task)
        results = dict(workers.results())
    return [results[index] for index in range(len(tasks))]
