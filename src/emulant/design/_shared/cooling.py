"""The schedule of simulated annealing, for the annealers that move one run at a time."""

from collections.abc import Iterator

from emulant._core.optimal.annealers import Annealer
from emulant.design._engine.search import Stage


def cooling(annealer: Annealer, moves: int, flops: float, stage: Stage) -> Iterator[None]:
    """Anneal from many uphill moves to nearly none, pausing now and then."""
    at_once = int(max(min(moves / 40, 2e8 / flops), 1))
    for done in stage.pace(-(-moves // at_once)):
        annealer.advance(at_once, 0.25 * 0.03**done)
        yield
