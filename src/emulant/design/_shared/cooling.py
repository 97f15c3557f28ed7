"""The schedule of simulated annealing, for the annealers that move one run at a time."""

import math
from collections.abc import Iterator

from emulant._core.optimal.annealers import Annealer
from emulant.design._engine.search import Stage

# An annealer finds its own temperature from the share of moves that should go uphill. That share
# falls geometrically, from one at which runs wander to one at which they have nearly settled.
_FIRST_SHARE = 0.25
_FALL = 0.03
# A cooling has at least this many batches, so that the share falls smoothly.
_LEAST_BATCHES = 40
# The most flops in a batch, so that the clock is looked at often.
_BATCH_FLOPS = 2e8


def cooling(annealer: Annealer, moves: int, move_flops: float, stage: Stage) -> Iterator[None]:
    """Anneal from many uphill moves to nearly none, yielding after each batch of moves."""
    batch = int(max(min(moves / _LEAST_BATCHES, _BATCH_FLOPS / move_flops), 1))
    for done in stage.pace(math.ceil(moves / batch)):
        annealer.advance(batch, _FIRST_SHARE * _FALL**done)
        yield
