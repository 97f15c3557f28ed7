"""Regions as plain values that JSON can hold, for the files of models and optimizers."""

import dataclasses
from typing import Any

import numpy as np

from emulant._validation import as_points, warn
from emulant.errors import InputError
from emulant.regions.base import Region
from emulant.regions.box import Box
from emulant.regions.constrained import Constrained
from emulant.regions.constraints import Rows, Source
from emulant.regions.cut import CutRegion
from emulant.regions.discrete import Candidates, Grid
from emulant.regions.expressions import Expression
from emulant.regions.frames import as_labels
from emulant.regions.kinds import Categorical, Discrete, Integer, Real
from emulant.regions.mixed import Mixed
from emulant.regions.recoding import SomeLabels

_INPUTS: dict[str, Any] = {
    kind.__name__: kind for kind in (Real, Integer, Discrete, Categorical, SomeLabels)
}


def is_storable(region: Region) -> bool:
    """Return whether `region_state` keeps all of a region. It cannot keep a Python function."""
    if isinstance(region, Candidates):
        return region.within is None or is_storable(region.within)
    if isinstance(region, CutRegion):
        return all(isinstance(source, Rows | Expression) for source in region._sources)
    return isinstance(region, Box | Grid)


def _box_state(box: Box) -> dict[str, Any]:
    return {
        "bounds": box.bounds.tolist(),
        "names": box.names and list(box.names),
        "labels": box._numbering and list(box._numbering),
        "log": box.log.tolist(),
    }


def _box_from(state: dict[str, Any]) -> Box:
    low, high = as_points("bounds", state["bounds"], 2).T
    labels = None if state["labels"] is None else as_labels(state["labels"])
    if (low >= high).any() or len(labels or low) != len(low):
        raise InputError("the region's bounds are out of order, or do not match its labels")
    return Box._around(low, high, state["names"], state["log"], labels)


def _source_state(source: Source) -> Any:
    if isinstance(source, Expression):
        return source.text
    if isinstance(source, Rows):
        # JSON has no infinity.
        ends = {"lb": source.lb, "ub": source.ub}
        limits = {key: np.where(np.isinf(own), None, own).tolist() for key, own in ends.items()}  # type: ignore[call-overload]
        return {"A": source.A.tolist(), **limits}
    warn(
        "a constraint that is a Python function cannot be saved, so the saved region lacks it; "
        'write it as text, such as "a * b <= 4", or pass the region again after loading'
    )
    return None


def _source_from(state: Any) -> Any:
    if isinstance(state, str):
        return state
    lb = [-np.inf if limit is None else limit for limit in state["lb"]]
    ub = [np.inf if limit is None else limit for limit in state["ub"]]
    return Rows(np.array(state["A"], dtype=float), np.array(lb), np.array(ub))


def region_state(region: Region) -> dict[str, Any]:
    """Return a region as lists, numbers and text. A function is left out, with a warning."""
    state: dict[str, Any] = {"kind": "Box", "box": _box_state(region.box)}
    if isinstance(region, CutRegion):
        state["constraints"] = [own for own in map(_source_state, region._sources) if own]
    if isinstance(region, Mixed):
        inputs: list[Any] = list(region.inputs)
        listed = [{"kind": type(own).__name__, **dataclasses.asdict(own)} for own in inputs]
        return state | {"kind": "Mixed", "inputs": listed}
    if isinstance(region, Constrained) and state["constraints"]:
        return state | {"kind": "Constrained"}
    if isinstance(region, Grid):
        return state | {"kind": "Grid", "levels": [own.tolist() for own in region.levels]}
    if isinstance(region, Candidates):
        within = region.within and region_state(region.within)
        return state | {"kind": "Candidates", "points": region.points.tolist(), "within": within}
    return state


def _input_from(state: dict[str, Any]) -> Any:
    return _INPUTS[state["kind"]](**{key: value for key, value in state.items() if key != "kind"})


def region_from_state(state: dict[str, Any]) -> Region:
    """Undo `region_state`. A region with constraints is not sampled until it is searched."""
    box = _box_from(state["box"])
    sources = [_source_from(own) for own in state.get("constraints", ())]
    region: Region
    match state["kind"]:
        case "Box":
            return box
        case "Mixed":
            inputs = [_input_from(own) for own in state["inputs"]]
            named = dict(zip(box._labels, inputs, strict=True)) if box._labels else inputs
            return Mixed._unsampled(named, sources)
        case "Constrained":
            return Constrained._unsampled(box, sources)
        case "Grid":
            region = Grid(state["levels"])
        case "Candidates":
            region = Candidates(
                state["points"], within=state["within"] and region_from_state(state["within"])
            )
        case kind:
            raise InputError(f"the region is a {kind}, which is not known; upgrade emulant")
    if region.d != box.d:
        raise InputError("the region's points do not match its bounds")
    region.box = box
    region.names = box.names
    return region
