"""Measuring a contender in a process of its own, on one thread, and keeping the baselines' scores.

Scores are kept in $EMULANT_ACCURACY_CACHE, or else in build/accuracy, by the contender and the
case's data. Delete a contender's folder after a change to its version or settings, or to `scores`.
"""

import hashlib
import json
import os
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.contenders import ROOT
from benchmarks.accuracy.scores import Score, measure
from benchmarks.harness import fresh_process
from benchmarks.problems import unit_design


def _cache_path(contender, case):
    if contender.cache_name is None:
        return None
    data = np.concatenate([case.X.ravel(), case.y, case.X_test.ravel(), case.y_test])
    digest = hashlib.sha256(data.tobytes()).hexdigest()[:16]
    cache = Path(os.environ.get("EMULANT_ACCURACY_CACHE", ROOT / "build" / "accuracy"))
    return cache / contender.cache_name / f"{case.name}-{digest}.json"


def cached(contender, case):
    """Return the score that was kept, or None."""
    path = _cache_path(contender, case)
    if path is None or not path.exists():
        return None
    return Score(**json.loads(path.read_text()))


def _keep(contender, case, score):
    path = _cache_path(contender, case)
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another run may be reading the cache, and must not see half a file.
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(asdict(score)))
        draft.replace(path)


def _start(contender):
    """Load the library, and fit once so that no import is timed."""
    warnings.simplefilter("ignore")
    contender.load()
    X = unit_design(20, 2)
    contender.fit(X, np.sin(5 * X.sum(axis=1)))
    threadpool_limits(1)


def _score(contender, case):
    try:
        return measure(contender.fit, case)
    except Exception as error:
        return Score.failed(repr(error))


def scores(contender, cases):
    """Yield the contender's score on each case, from the cache where it is there."""
    with fresh_process() as process:
        started = False
        for case in cases:
            score = cached(contender, case)
            if score is None:
                if not started:
                    process.submit(_start, contender).result()
                    started = True
                score = process.submit(_score, contender, case).result()
                _keep(contender, case, score)
            yield score
