"""Calls of a Python simulator, here or on an executor. One that fails gives NaN and a reason."""

import pickle
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from emulant._parallel import as_executor, count_workers
from emulant._typing import Array, Mask
from emulant.errors import InputError

Simulator = Callable[[Array], Any]

# Simulators often report a failure as a huge number. A result of this size or more counts as one.
_FAILURE_CODE = 1e30
# A wait for results ends this often, which lets Python handle a signal that another thread got.
_POLL_SECONDS = 0.25


def is_failure(values: Array) -> Mask:
    """Return which values are no result."""
    return ~(np.abs(values) < _FAILURE_CODE)


@dataclass(frozen=True)
class Run:
    """A point, what the simulator gave there, and what went wrong if that is NaN."""

    x: Array
    values: Array
    failure: str | None = None

    @classmethod
    def failed(cls, x: Array, outputs: int, failure: str | BaseException) -> Self:
        """Return a run that gave no result."""
        reason = failure if isinstance(failure, str) else f"{type(failure).__name__}: {failure}"
        return cls(x, np.full(outputs, np.nan), reason)


def call(simulator: Simulator, x: Array, outputs: int) -> Run:
    """Run the simulator once. Only the wrong number of outputs is an error."""
    try:
        result = simulator(x.copy())
        # Outputs may come in groups, such as (objective, constraints).
        parts = result if isinstance(result, tuple | list) else [result]
        values = np.concatenate([[], *(np.asarray(part, dtype=float).ravel() for part in parts)])
    # A wrapped script may well end in sys.exit.
    except (Exception, SystemExit) as error:
        return Run.failed(x, outputs, error)
    if not values.size or (values.size in (1, outputs) and is_failure(values).any()):
        return Run.failed(x, outputs, f"returned {values[0] if values.size == 1 else values}")
    if values.size != outputs:
        wanted = "one number" if outputs == 1 else f"{outputs} numbers, the objectives first"
        raise InputError(f"the simulator must return {wanted}, but at {x} gave {values}")
    return Run(x, values)


class Simulations:
    """The runs that are under way. Leaving the context cancels those that have not begun.

    Without an executor, each is made when its result is wanted, in the order of starting.
    """

    def __init__(self, simulator: Simulator, outputs: int, executor: Executor | None) -> None:
        if not callable(simulator):
            raise InputError(f"simulator must be a function of one point, not {simulator!r}")
        self.simulator = simulator
        self.outputs = outputs
        self.executor = as_executor(executor)
        self._waiting: deque[Array] = deque()
        self._sent: dict[Future[Run], Array] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for future in self._sent:
            future.cancel()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._sent)

    def room(self, batch: int) -> int:
        """Return how many runs to start now: one for each free worker, or here a whole batch."""
        if self.executor is None:
            return 0 if len(self) else batch
        return max(count_workers(self.executor), 1) - len(self)

    def start(self, X: Array) -> None:
        """Begin a run at each point."""
        if self.executor is None:
            self._waiting.extend(X)
            return
        for x in X:
            try:
                self._sent[self.executor.submit(call, self.simulator, x, self.outputs)] = x
            except RuntimeError as error:
                raise InputError(f"the executor takes no more runs: {error}") from error

    def next(self) -> Run:
        """Wait for any run to end, and return it."""
        if self._waiting:
            return call(self.simulator, self._waiting.popleft(), self.outputs)
        while not (done := wait(self._sent, _POLL_SECONDS, FIRST_COMPLETED).done):
            pass
        return self._collect(next(future for future in self._sent if future in done))

    def ended(self) -> list[Run]:
        """Return the runs that have ended well enough to give something, with no waiting."""
        done = [own for own in self._sent if own.done() and not own.cancelled()]
        return [self._collect(future) for future in done if future.exception() is None]

    def _collect(self, future: Future[Run]) -> Run:
        x = self._sent.pop(future)
        try:
            return future.result()
        except InputError:
            raise
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            # `call` catches all that the simulator raises, so it never arrived.
            raise InputError(
                f"the simulator cannot be sent to the executor's workers ({error}); define it at "
                "the top level of a module"
            ) from error
        except Exception as error:
            # Such as a worker that the simulator took down with it.
            return Run.failed(x, self.outputs, error)
