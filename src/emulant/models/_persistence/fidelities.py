"""The state of a model of several fidelities: that of each level, the lowest first."""

from collections.abc import Sequence
from dataclasses import astuple

from emulant._validation import as_count, as_flag, as_number
from emulant.errors import InputError
from emulant.models._data.links import Link
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.settings import check_settings
from emulant.models._likelihood.parameters import Parameters
from emulant.models._persistence import state as single
from emulant.models._persistence.state import State
from emulant.models._posterior.fidelities import FidelityPosterior, Level, seen_from_above
from emulant.models._posterior.linked import LinkedPosterior, LinkParameters
from emulant.models._posterior.transformed import in_user_units


def dump_fidelities(posterior: FidelityPosterior) -> list[State]:
    """Describe each level."""
    return [
        {"fidelity": level.fidelity, "parent": level.parent}
        | (single.dump(level.posterior) if level.parent is None else _dump_linked(level))
        for level in posterior.levels
    ]


def _dump_linked(level: Level) -> State:
    linked = level.linked
    of_g = linked.link_parameters.of_g
    return {
        "link": str(level.link),
        "is_parent_transformed": level.is_parent_transformed,
        "settings": linked.data.settings.arguments() | {"warp": None},
        "runs": single.dump_runs(level.posterior.runs),
        **single.dump_transforms(level.posterior.estimates),
        "correlation": of_g.correlation,
        "noise": of_g.noise,
        "sigma2": of_g.sigma2,
        "jitter": linked.link_parameters.jitter,
        "error_bars": single.dump_error_bars(linked.error_bars),
        "notes": [astuple(note) for note in linked.notes],
    }


def restore_fidelities(version: int, states: Sequence[State]) -> FidelityPosterior:
    """Rebuild each level. A linked one is factored again."""
    levels: list[Level] = []
    for state in states:
        fidelity = int(state["fidelity"])
        if levels and fidelity <= levels[-1].fidelity:
            raise InputError("the fidelities are out of order")
        if state["parent"] is None:
            levels.append(Level(fidelity, single.restore(version, state)))
        else:
            levels.append(_restore_linked(fidelity, state, levels))
    single.require_same_inputs([level.posterior for level in levels])
    return FidelityPosterior(levels)


def _restore_linked(fidelity: int, state: State, lower: Sequence[Level]) -> Level:
    parent = as_count("parent", state["parent"], least=0)
    is_transformed = as_flag("is_parent_transformed", state["is_parent_transformed"])
    runs = single.restore_runs(state["runs"])
    transforms = single.restore_transforms(state, runs)
    of_g = Parameters(
        correlation=state["correlation"],
        noise=as_number("noise", state["noise"]),
        gradient_noise=0.0,
        sigma2=as_number("sigma2", state["sigma2"], positive=True),
    )
    linked = LinkedPosterior(
        PreparedRuns(transforms.of_runs(runs), check_settings(state["settings"])),
        seen_from_above(lower[parent].posterior, is_transformed),
        LinkParameters(Link(state["link"]), of_g, as_number("jitter", state["jitter"])),
    )
    error_bars = single.restore_error_bars(state["error_bars"], of_g.correlation, runs.d)
    posterior = linked.completed(error_bars, single.restore_notes(state["notes"]))
    return Level(fidelity, in_user_units(posterior, runs, transforms), parent, is_transformed)
