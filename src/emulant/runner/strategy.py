"""An optimiser that speaks in a study's own terms: named inputs, and outputs with their goals."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from emulant.io import StudyFile
from emulant.runner.ledger import Run
from emulant.runner.placeholders import Value
from emulant.sequential import Optimizer
from emulant.sequential.simulation import is_failure


@dataclass(frozen=True)
class Best:
    """The best run so far or, with several objectives, those that no other beats in all of them.

    If none is within the limits, it is the one that is nearest to them.
    """

    runs: list[Run]
    is_feasible: bool


class Strategy:
    """Chooses runs. With no objective in the study, it chooses them to learn every output."""

    def __init__(self, study: StudyFile, max_runs: int, seed: int, is_noisy: bool) -> None:
        self._study = study
        self.successes: list[Run] = []
        objectives = len(study.objectives)
        scores = study.scores(np.zeros((1, len(study.outputs)))).shape[1]
        self._optimizer = Optimizer(
            study.region,
            objectives or len(study.outputs),
            scores - objectives if objectives else 0,
            seed,
            goal="minimize" if objectives else "predict",
            noise=is_noisy or "auto",
            max_runs=max_runs,
        )

    def ask(self, most: int) -> list[dict[str, Value]]:
        """Return the inputs of up to so many new runs. A finite region may have none left."""
        count = int(min(most, self._optimizer.remaining))
        if count < 1:
            return []
        return [self._study.region.decode(x) for x in self._optimizer.ask(count)]

    def expect(self, inputs: dict[str, Value]) -> None:
        """Allow for a run that is under way, though it was not asked for here."""
        self._optimizer.add_pending(self._study.region.encode(inputs))

    def forget(self, inputs: dict[str, Value]) -> None:
        """Give up a run that was under way."""
        self._optimizer.cancel(self._study.region.encode(inputs))

    def tell(self, runs: list[Run]) -> None:
        """Learn from runs that are over."""
        if not runs:
            return
        Y = np.array([run.outcome.values for run in runs])
        Y[np.isnan(Y).any(axis=1)] = np.nan
        scores = self._study.scores(Y) if self._study.objectives else Y
        X = self._study.region.encode([run.inputs for run in runs])
        self._optimizer.tell(X, scores, [run.outcome.reason for run in runs])
        # The optimiser numbers the runs that it takes for successes, so the same rule applies here.
        self.successes += compress(runs, (not row.any() for row in is_failure(scores)))

    def best(self) -> Best | None:
        """Return the best so far, or None if there is no objective or no result."""
        if not (self._study.objectives and self.successes):
            return None
        found = self._optimizer.result()
        is_front = len(self._study.objectives) > 1 and found.feasible
        chosen = found.pareto if is_front else [found.best]
        return Best([self.successes[k] for k in chosen], found.feasible)
