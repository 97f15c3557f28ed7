"""Running a contender on one thread, and keeping the peers' results.

They are kept in $EMULANT_OPTIMISATION_CACHE, or else in build/optimisation. Delete a peer's folder
after a change to its version or settings, or to a problem.
"""

import json
import os
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import fresh_process
from benchmarks.optimisation.peers import PEERS
from benchmarks.optimisation.problems import SEEDS, problems

_CACHE = Path(__file__).parents[2] / "build" / "optimisation"


@dataclass(frozen=True)
class Outcome:
    """The runs of one search, the row that it reports, and its processor time."""

    X: np.ndarray
    chosen: int | None
    seconds: float


def measure(search, problem, seed):
    """Return the outcome of a search."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        X, chosen = search(problem.shifted(seed), seed)
        return Outcome(X, chosen, time.process_time() - start)


def _path(peer, problem, seed):
    cache = Path(os.environ.get("EMULANT_OPTIMISATION_CACHE", _CACHE))
    return cache / peer / f"{problem.name}-{seed}.json"


def cached(peer, problem, seed):
    """Return the outcome that was kept, or None."""
    path = _path(peer, problem, seed)
    if not path.exists():
        return None
    kept = json.loads(path.read_text())
    return Outcome(np.array(kept["X"]), kept["chosen"], kept["seconds"])


def keep(peer, problem, seed, outcome):
    """Write an outcome to the cache. A reader never sees half a file."""
    path = _path(peer, problem, seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(vars(outcome) | {"X": outcome.X.tolist()}))
    draft.replace(path)


def _warmed(search, problem, seed, is_first):
    """Measure a search in this process, after one that pays for the imports."""
    if is_first:
        measure(search, problems("all")[0], len(SEEDS))
    return measure(search, problem, seed)


def outcomes(search, jobs):
    """Yield the outcome of each (problem, seed), all from one process of their own."""
    with fresh_process() as process:
        for place, (problem, seed) in enumerate(jobs):
            yield process.submit(_warmed, search, problem, seed, place == 0).result()


def fill(peer, chosen, seeds):
    """Measure a peer wherever its outcome is not cached, a seed at a time."""
    jobs = [(own, seed) for seed in seeds for own in chosen if not cached(peer, own, seed)]
    for job, outcome in zip(jobs, outcomes(PEERS[peer], jobs), strict=True):
        keep(peer, *job, outcome)


def by_problem(search, chosen, seeds):
    """Yield each problem, with the outcomes of a search by their seeds."""
    found = outcomes(search, [(problem, seed) for problem in chosen for seed in seeds])
    for problem in chosen:
        yield problem, {seed: next(found) for seed in seeds}
    found.close()
