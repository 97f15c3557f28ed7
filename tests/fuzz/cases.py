"""One damaged input, and what counts as a fault."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import emulant as em


@dataclass(frozen=True)
class Case:
    content: bytes
    use: Callable[[Path], None]  # reads a file of that content, and checks what it gets
    story: str = ""  # what was done to which sample

    def is_accepted(self, folder):
        """Return whether the file gave a result, rather than an InputError. All else is a fault."""
        path = folder / "input"
        path.write_bytes(self.content)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", em.EmulantWarning)
            try:
                self.use(path)
            except em.InputError:
                return False
        return True
