"""The state of a posterior of any kind. Those of curves and of fidelities hold others."""

from dataclasses import astuple, replace

from emulant._typing import Array
from emulant._validation import as_flag, as_numbers
from emulant.models._data.principal_components import Basis
from emulant.models._persistence import state as single
from emulant.models._persistence.fidelities import dump_fidelities, restore_fidelities
from emulant.models._persistence.state import State
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.fidelities import FidelityPosterior
from emulant.models._posterior.functional import CurvePosterior
from emulant.models._posterior.interface import Posterior


def dump(posterior: Posterior) -> State:
    """Describe a posterior."""
    if isinstance(posterior, CurvePosterior):
        return {"curves": _dump_curves(posterior)}
    if isinstance(posterior, FidelityPosterior):
        return {"fidelities": dump_fidelities(posterior)}
    return single.dump(posterior)


def restore(version: int, state: State) -> Posterior:
    """Rebuild a posterior."""
    if "curves" in state:
        return _restore_curves(version, state["curves"])
    if "fidelities" in state:
        return restore_fidelities(version, state["fidelities"])
    return single.restore(version, state)


def _dump_curves(posterior: CurvePosterior) -> State:
    return {
        "y": posterior.runs.y,
        "present": posterior.runs.present,
        "output": posterior.runs.output,
        "output_columns": posterior.output_columns,
        "scores": [single.dump(score) for score in posterior.score_posteriors],
        **vars(posterior.basis),
        "error_factors": posterior.error_factors,
        "includes_nugget": posterior.error_bars.includes_nugget,
        "tail": posterior.error_bars.tail,
        "notes": [astuple(note) for note in posterior.notes],
    }


def _restore_curves(version: int, state: State) -> CurvePosterior:
    scores = tuple(single.restore(version, own) for own in state["scores"])
    single.require_same_inputs(scores)
    Y = as_numbers("y", state["y"])

    def array(name: str, *rows: int) -> Array:
        return as_numbers(name, state[name]).reshape(rows + Y.shape[1:])

    # The scores have the inputs, though one may have set aside a run that the curves keep.
    of_score = scores[0].runs
    X = of_score.by_row(of_score.X, of_score.gaps)
    present = single.restore_present(state["present"], len(Y), len(X) - len(Y))
    runs = replace(
        of_score.like(X[present], Y),
        output=str(state["output"]),
        present=present,
        gaps=X[~present],
        failed=of_score.failed,
    )
    return CurvePosterior(
        runs=runs,
        basis=Basis(
            array("center"), array("loadings", len(scores)), array("weights"), array("left_out", -1)
        ),
        score_posteriors=scores,
        error_factors=array("error_factors"),
        error_bars=ErrorBars(
            includes_nugget=as_flag("includes_nugget", state["includes_nugget"]),
            tail=single.restore_tail(state["tail"]),
        ),
        output_columns=single.restore_labels(state["output_columns"], Y[0].size),
        notes=single.restore_notes(state["notes"]),
    )
