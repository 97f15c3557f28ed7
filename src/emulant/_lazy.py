"""Imports and attributes that are made on first use, and so in any thread and at any time."""

import functools
import sys
import threading
from contextlib import nullcontext
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from emulant import _memory

# Two threads that enter one package by different modules can each hold a module that the other
# needs, and Python then fails one of the imports. So they take turns.
_TURN = threading.RLock()
# The wait is bounded, as the turn's holder may itself wait for an import statement in this thread,
# or have been left behind by a fork. Loading all of emulant takes a tenth of this.
_PATIENCE_SECONDS = 3.0


def load(name: str) -> ModuleType:
    """Import a module by its full name."""
    has_turn = _TURN.acquire(timeout=_PATIENCE_SECONDS)
    try:
        if name not in sys.modules:
            _memory.require_room_to_load(name)
        return import_module(name)
    finally:
        if has_turn:
            _TURN.release()


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python's own, without the lock that 3.12 drops.

        All the instances of a class share that lock. A process that forks while one thread holds
        it would wait for ever in the child.
        """

        def __init__(self, function: Any) -> None:
            super().__init__(function)
            self.lock = nullcontext()
