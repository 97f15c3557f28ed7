"""The library's exceptions and its warning."""

from typing import Any


class InputError(ValueError):
    """An argument cannot be used. The message names it and the remedy."""


class InputTypeError(InputError, TypeError):
    """An argument is of a type that cannot be used."""


class NotFittedError(InputError, AttributeError):
    """A model was asked a question before `fit`."""


class ConflictError(InputError):
    """Runs at one point differ, though there is no noise. `rows` are their rows of X."""

    rows: tuple[int, ...] = ()


class SingularError(InputError):
    """A matrix is not positive definite."""


class TooLargeError(InputError, MemoryError):
    """A problem needs more memory than there is."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search or a loop. `design` or `study` is what it had found, or None."""

    design: Any = None
    study: Any = None


class EmulantWarning(UserWarning):
    """Something was done on the user's behalf that may change a conclusion."""
