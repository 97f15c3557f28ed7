"""The cases, and their division into a part for development and a part that is held out.

A third of the functions and a third of the codes are held out. The rules look only at names, and
were fixed before anything was measured. A new name may change what they choose.
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from benchmarks.accuracy.codes import CODES, DATA
from benchmarks.accuracy.functions import FUNCTIONS

PARTS = ("development", "held_out")
KINDS = ("function", "real")
# Enough to know a 50% coverage to about one point.
TEST_POINTS = 2000
# These are in `benchmarks.problems.coverage_cases`, so they have steered the design already.
SEEN = {"borehole", "currin", "al5083_flyer", "ato", "b777_engine", "humanity", "irsn5d"}


@dataclass(frozen=True, eq=False)
class Case:
    """Runs to fit and runs to test on, in the problem's own units.

    `kind` is "function" or "real", and `group` is a function's group or an output's code.
    """

    name: str
    kind: str
    group: str
    held_out: bool
    seed: int
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray


def _checksum(name):
    return zlib.crc32(name.encode())


def _held_out():
    """Return every third function by group and name, and the codes of least checksum."""
    functions = sorted(FUNCTIONS.keys() - SEEN, key=lambda name: (FUNCTIONS[name].group, name))
    codes = sorted(CODES.keys() - SEEN, key=_checksum)
    return frozenset(functions[::3] + codes[: len(CODES) // 3])


HELD_OUT = _held_out()


def _function_case(function, seed):
    rng = np.random.default_rng([_checksum(function.name), seed])
    d = len(function.bounds)
    n = min(max(10 * d, 40), 150)
    X, X_test = (
        qmc.scale(qmc.LatinHypercube(d, rng=rng).random(size), *function.bounds.T)
        for size in (n, TEST_POINTS)
    )
    return Case(
        name=function.name,
        kind="function",
        group=function.group,
        held_out=function.name in HELD_OUT,
        seed=seed,
        X=X,
        y=function(X),
        X_test=X_test,
        y_test=function(X_test),
    )


def _real_cases(name, code, seed):
    X, outputs = code.read(code.path)
    fitted = np.random.default_rng([_checksum(name), seed]).permutation(len(X))[: code.n]
    if code.test_path is not None:
        X_more, more = code.read(code.test_path)
        X = np.vstack([X, X_more])
        outputs = {output: np.concatenate([y, more[output]]) for output, y in outputs.items()}
    return [
        Case(
            name=f"{name}.{output}",
            kind="real",
            group=name,
            held_out=name in HELD_OUT,
            seed=seed,
            X=X[fitted],
            y=y[fitted],
            X_test=np.delete(X, fitted, axis=0),
            y_test=np.delete(y, fitted),
        )
        for output, y in outputs.items()
    ]


def cases(part, seed=0):
    """Return the cases of "development" or "held_out". Each seed has its own designs and splits.

    A function gets a random Latin hypercube of 10 runs per input, but from 40 to 150 runs. The
    real outputs are left out where their data are absent.
    """
    if part not in PARTS:
        raise ValueError(f"part must be one of {PARTS}, not {part!r}")
    held_out = part == "held_out"
    found = [
        _function_case(function, seed)
        for name, function in FUNCTIONS.items()
        if (name in HELD_OUT) == held_out
    ]
    for name, code in CODES.items():
        if (name in HELD_OUT) == held_out and DATA.exists():
            found += _real_cases(name, code, seed)
    return found
