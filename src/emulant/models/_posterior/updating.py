"""More runs at the same parameters."""

from dataclasses import replace

from emulant.errors import InputError
from emulant.models._data.prepared import Problem
from emulant.models._data.runs import Runs
from emulant.models._estimation.driver import Fit
from emulant.models._estimation.notes import Note, notes_on_data


def extend(fit: Fit, runs: Runs) -> Fit:
    """Return the model of the old runs and these. The old model stays valid."""
    old = fit.posterior
    problem = Problem(old.problem.runs.extended(runs), old.problem.settings, old.problem.scales)
    old.correlation._require_reach(problem.spans)
    if runs.gradients is not None:
        if old.problem.runs.gradients is None and problem.settings.gradient_noise is None:
            raise InputError(
                'gradient_noise="fit" had no gradients to be estimated from; fit all the runs'
            )
        problem.require_slopes(old.correlation._kernel(problem.d))
    posterior = old.extended(problem)
    notes = notes_on_data(posterior) + [note for note in fit.notes if note.on_estimates]
    if (old.problem.degenerate and not problem.degenerate) or problem.spans[problem.ignored].any():
        text = "the parameters are from runs that said nothing of them; call fit on all the runs"
        notes.append(Note(text, serious=True, on_estimates=True))
    return replace(fit, posterior=posterior, notes=tuple(dict.fromkeys(notes)))
