"""The jitter: a share of each variance that is added to it, so that a matrix can be factored."""

from collections.abc import Iterator

from emulant.errors import SingularError

# Beyond this, a jitter would act as noise that the user did not ask for.
_LARGEST = 1e-6
# Rounding in a factorisation grows with its rows. A search needs this much to see past it.
_LEAST = 1e-12
_PER_ROW = 1e-14


def search_jitter(rows: int) -> float:
    """Return the jitter of a search: as small as keeps rounding noise under its tolerance."""
    return max(_LEAST, _PER_ROW * rows)


def jitter_ladder(first: float, rows: int, output: str) -> Iterator[float]:
    """Yield the jitters to try in turn, each ten times the last. Raise when none is left."""
    jitter = first
    yield jitter
    while jitter < _LARGEST:
        jitter = max(10 * jitter, search_jitter(rows))
        yield jitter
    raise SingularError(
        f"the correlation matrix of {output} is singular even with a jitter of {jitter:.1g}; "
        'pass noise="fit", or use a rougher correlation'
    )
