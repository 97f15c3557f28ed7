"""A region from named inputs and constraints, and back, so that either can be changed alone."""

from collections.abc import Mapping, Sequence
from typing import Any

from emulant.regions.base import Region
from emulant.regions.box import Box
from emulant.regions.constrained import Constrained
from emulant.regions.cut import CutRegion
from emulant.regions.discrete import Grid
from emulant.regions.expressions import Expression
from emulant.regions.inputs import Discrete, Input, Real
from emulant.regions.mixed import Mixed


def assemble(inputs: Mapping[str, Input], constraints: Sequence[Any] = ()) -> Region:
    """Return the plainest kind of region that holds these inputs."""
    if not all(isinstance(own, Real) for own in inputs.values()):
        return Mixed(inputs, constraints)
    bounds = {name: own.bounds for name, own in inputs.items()}
    box = Box(bounds, log=[own.log for own in inputs.values()])
    return Constrained(box, constraints) if constraints else box


def inputs_in(region: Region) -> dict[str, Input]:
    """Return a region's inputs by name. A list of candidates gives the box around them."""
    logs = region.box.log.tolist()
    inputs: Sequence[Input]
    if isinstance(region, Mixed):
        inputs = region.inputs
    elif isinstance(region, Grid):
        inputs = list(map(Discrete, region.levels, logs))
    else:
        inputs = list(map(Real, *region.box.bounds.T.tolist(), logs))
    return dict(zip(region._names, inputs, strict=True))


def constraints_in(region: Region) -> list[Any]:
    """Return a region's constraints in a form that `assemble` takes."""
    sources = region._sources if isinstance(region, CutRegion) else []
    return [own.text if isinstance(own, Expression) else own for own in sources]
