"""Which edition of the searches wrote a checkpoint.

A search magnifies the last digit, so a checkpoint resumes to its own design only by the methods
and the arithmetic that began it. Edition 1 is that of release 0.1.0. Edition 2 has the local
search, closed forms for Matern integrals, quicker descents for MaxMSE and minimax, and a preference
for the fewest closest pairs among maximin Latin hypercubes.
"""

from pathlib import Path
from typing import Any

from emulant import _archive

KIND = "emulant checkpoint"
VERSION = 1  # of the file's layout
FIRST_EDITION = 1
EDITION = 2


def _edition(version: int, content: dict[str, Any]) -> int:
    edition = int(content.get("edition", FIRST_EDITION))
    if edition > EDITION:
        raise _archive.Refusal("was begun by a later release of emulant; upgrade to resume it")
    return edition


def edition_of(checkpoint: Path | None) -> int:
    """Return the edition that began a checkpoint, or the present one if there is no file yet."""
    if checkpoint is None or not checkpoint.exists():
        return EDITION
    return int(_archive.read(checkpoint, KIND, VERSION, _edition, lambda value: value))
