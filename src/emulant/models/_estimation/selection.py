"""How `AutoKriging` chooses a model."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from emulant.correlations import as_correlation
from emulant.models._data.prepared import PreparedRuns
from emulant.models._estimation.methods import Exact
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.interface import Note

FAMILIES = ("gaussian", "matern52", "matern32")
# Up to this many rows every family is fitted to all of them. Beyond, to two thirds as many.
PILOT_ROWS = 1200


@dataclass(frozen=True)
class Candidate:
    """One family at its most probable parameters."""

    optimum: Optimum
    posterior: ExactPosterior

    @property
    def score(self) -> float:
        """The log posterior density, but for a constant."""
        penalty = self.optimum.problem.penalty(self.optimum.point)
        return self.posterior.estimates.log_likelihood - penalty

    @property
    def title(self) -> str:
        """The family in words."""
        return self.posterior.estimates.correlation._title()


def pilot(data: PreparedRuns, seed: int) -> PreparedRuns:
    """Return the data on which models are compared: all of it, or a random part of much."""
    if data.n <= PILOT_ROWS:
        return data
    total = len(data.runs.y)
    count = max(total * PILOT_ROWS // data.n * 2 // 3, 1)
    rows = np.sort(np.random.default_rng(seed).permutation(total)[:count])
    return PreparedRuns(data.runs.subset(rows), data.settings)


def choose(data: PreparedRuns, seed: int, executor: Executor | None) -> tuple[Candidate, Note]:
    """Return the most probable family, and a note that says by how much."""
    compared = pilot(data, seed)
    candidates = []
    for name in FAMILIES:
        problem = SearchProblem.of(compared.with_family(as_correlation(name)), uses_prior=True)
        optimum = Exact().search(problem, seed, executor)
        candidates.append(Candidate(optimum, Exact().posterior(optimum)))
    best, *others = sorted(candidates, key=lambda candidate: -candidate.score)
    margins = " and ".join(f"{other.title} by {best.score - other.score:.1f}" for other in others)
    where = "" if compared is data else f" on {len(compared.runs.y)} of the runs"
    text = f"{best.title} was chosen: its log posterior{where} beats {margins}"
    return best, Note(text, on_estimates=True)
