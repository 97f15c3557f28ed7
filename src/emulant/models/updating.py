"""More runs at the same parameters."""

from dataclasses import replace

import numpy as np

from emulant._core.kernel import Sites
from emulant.errors import InputError, SingularError
from emulant.linalg import Cholesky
from emulant.models.fitting import Fit
from emulant.models.notes import Note, notes_on_data
from emulant.models.posterior import Posterior
from emulant.models.problem import Problem
from emulant.models.runs import Runs

# One downdate costs about as much as factoring this many rows' worth of the matrix afresh.
_ROWS_PER_DOWNDATE = 100


def _extended_factor(old: Posterior, problem: Problem) -> Cholesky | None:
    """Return the new factor, or None where factoring afresh is quicker or needs more jitter.

    The old rows keep their places. New sites are appended, and a replicate lowers the noise of
    its site, which is a downdate.
    """
    observations, n, factor = problem.observations, old.problem.n, old.factor
    nugget = old.nugget(observations)
    drops = old.nugget(old.problem.observations) - nugget[:n]
    replicated = np.flatnonzero(drops > 0)
    if len(replicated) > max(1, n // _ROWS_PER_DOWNDATE):
        return None
    try:
        if replicated.size:
            factor = factor.copy()
            for row in replicated:
                factor.downdate(np.sqrt(drops[row]) * (np.arange(n) == row))
        if problem.n > n:
            kernel = old.correlation._kernel(problem.d)
            rows = kernel.matrix(Sites(observations.X[n:], observations.kind[n:]), problem.sites)
            diagonal = np.einsum("ii->i", rows[:, n:])
            diagonal += old.jitter * diagonal + nugget[n:]
            factor.append(rows.T)
    except SingularError:
        return None
    return factor


def extend(fit: Fit, runs: Runs) -> Fit:
    """Return the model of the old runs and these. The old model stays valid."""
    old = fit.posterior
    problem = Problem(old.problem.runs.extended(runs), old.problem.settings, old.problem.scales)
    problem.require_memory(2)
    old.correlation._require_reach(problem.spans)
    if runs.gradients is not None:
        if old.problem.runs.gradients is None and problem.settings.gradient_noise is None:
            raise InputError(
                'gradient_noise="fit" had no gradients to be estimated from; fit all the runs'
            )
        problem.require_slopes(old.correlation._kernel(problem.d))
    if (factor := _extended_factor(old, problem)) is not None:
        posterior = Posterior.around(problem, factor, old.parameters, old.jitter)
    else:
        system = problem.system(old.correlation, old.jitter)
        problem.solve(system, old.parameters)
        posterior = Posterior(problem, system, old.parameters)

    notes = notes_on_data(posterior) + [note for note in fit.notes if note.on_estimates]
    if (old.problem.degenerate and not problem.degenerate) or problem.spans[problem.ignored].any():
        text = "the parameters are from runs that said nothing of them; call fit on all the runs"
        notes.append(Note(text, serious=True, on_estimates=True))
    return replace(fit, posterior=posterior, notes=tuple(dict.fromkeys(notes)))
