"""A fitted model as plain values and arrays: what is pickled, and what is saved.

Only what cannot be recomputed quickly and exactly is kept. A change to these keys is a new
`VERSION`, with a migration in `restore_fits` and a fixture in the tests.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant._core.layout import buffer
from emulant._typing import Array
from emulant.errors import InputError
from emulant.models.fitting import Fit
from emulant.models.notes import Note
from emulant.models.posterior import Posterior
from emulant.models.problem import Problem
from emulant.models.runs import Runs
from emulant.models.settings import check_settings

VERSION = 1


def _pack(factor: Array, n: int) -> Array:
    return np.concatenate([factor[j:n, j] for j in range(n)])


def _unpack(packed: Array, n: int) -> Array:
    if packed.shape != (n * (n + 1) // 2,):
        raise InputError("the Cholesky factor does not match the runs")
    factor, start = buffer(n, n), 0
    for j in range(n):
        factor[j:n, j] = packed[start : start + n - j]
        start += n - j
    return factor


def dump_fits(fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """Describe each output's model."""
    return [
        {
            "settings": fit.posterior.problem.settings.arguments(),
            "runs": vars(fit.posterior.problem.runs),
            "parameters": fit.posterior.parameters,
            "jitter": fit.posterior.jitter,
            "factor": _pack(fit.posterior.system.factor_buffer, fit.posterior.problem.n),
            "notes": [[note.text, note.serious] for note in fit.notes],
            "freedom": None if np.isinf(fit.freedom) else fit.freedom,
            "inflation": fit.inflation,
        }
        for fit in fits
    ]


def restore_fits(version: int, states: Sequence[dict[str, Any]]) -> tuple[Fit, ...]:
    """Rebuild each output's model, in O(n^2)."""
    if version > VERSION:
        raise InputError(
            f"this model has format version {version}, and this emulant reads up to {VERSION}; "
            "upgrade emulant"
        )
    fits = []
    for state in states:
        problem = Problem(Runs(**state["runs"]), check_settings(state["settings"]))
        factor = _unpack(state["factor"], problem.n)
        system = problem.system(problem.settings.correlation, state["jitter"], factor=factor)
        if not system.solve(state["parameters"], factored=True):
            raise InputError("the Cholesky factor is not valid")
        posterior = Posterior(problem, system, state["parameters"])
        notes = tuple(Note(*note) for note in state["notes"])
        fits.append(Fit(posterior, notes, state["freedom"] or np.inf, state["inflation"]))
    return tuple(fits)
