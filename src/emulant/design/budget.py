"""How long a search runs: a count of work, or a time."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from emulant._validation import as_flag, as_number


class Budget:
    """The `effort`, `time_limit` and `progress` of a search. Its clock starts when it is made."""

    def __init__(self, effort: float, time_limit: float | None, progress: bool) -> None:
        self.effort = as_number("effort", effort, positive=True)
        self.time_limit = (
            None if time_limit is None else as_number("time_limit", time_limit, positive=True)
        )
        self.progress = as_flag("progress", progress)
        self.started = time.monotonic()

    def stages(self, count: int) -> Iterator[float]:
        """Yield the share of the search that is done: `count` times, or until the time limit."""
        with ExitStack() as stack:
            bar = None
            if self.progress:
                from tqdm import tqdm

                bar = stack.enter_context(tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}"))
            stage, done = 0, 0.0
            while done < 1:
                yield done
                stage += 1
                if self.time_limit is None:
                    done = stage / count
                else:
                    done = (time.monotonic() - self.started) / self.time_limit
                if bar is not None:
                    bar.update(min(done, 1.0) - bar.n)
