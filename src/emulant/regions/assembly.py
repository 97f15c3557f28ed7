"""A region from named inputs and constraints, and back, so that either can be changed alone."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from emulant.regions.base import Region
from emulant.regions.box import Box
from emulant.regions.constrained import Constrained
from emulant.regions.cut import CutRegion
from emulant.regions.discrete import Candidates, Grid
from emulant.regions.expressions import Expression
from emulant.regions.inputs import Input
from emulant.regions.kinds import Discrete, Real
from emulant.regions.mixed import Mixed
from emulant.regions.syntax import labels_by_column, renamed

# To sample a region of more inputs, or of longer constraints, may take more than a few seconds.
_MOST_SAMPLED_INPUTS = 12
_MOST_SAMPLED_CHARACTERS = 500


def assemble(inputs: Mapping[str, Input], constraints: Sequence[Any] = ()) -> Region:
    """Return the plainest kind of region that holds these inputs.

    An empty region is refused at once if it is small, and otherwise when it is first searched.
    """
    region: Region
    if all(isinstance(own, Real) for own in inputs.values()):
        bounds = {name: own.bounds for name, own in inputs.items()}
        box = Box(bounds, log=[own.log for own in inputs.values()])
        region = Constrained._unsampled(box, constraints) if constraints else box
    else:
        region = Mixed._unsampled(inputs, constraints)
    characters = sum(len(own) for own in constraints if isinstance(own, str))
    is_small = region.d <= _MOST_SAMPLED_INPUTS and characters <= _MOST_SAMPLED_CHARACTERS
    if constraints and is_small:
        region._spread(1)
    return region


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


def with_names(region: Region, names: Sequence[str]) -> Region:
    """Return a region whose inputs have no names, with these. Constraints' text is reworded."""
    labels = labels_by_column(region.categories)
    constraints = [
        renamed(own.text, region._names, names, labels) if isinstance(own, Expression) else own
        for own in (region._sources if isinstance(region, CutRegion) else ())
    ]
    if isinstance(region, Mixed):
        return Mixed._unsampled(dict(zip(names, region.inputs, strict=True)), constraints)
    box = Box(region.box.bounds, names, region.box.log.tolist())
    if isinstance(region, Constrained):
        return Constrained._unsampled(box, constraints)
    if isinstance(region, Box):
        return box
    other = copy.copy(region)
    other.box = box
    other.names = box.names
    if isinstance(other, Candidates) and other.within is not None:
        other.within = with_names(other.within, names)
    return other


def constraints_in(region: Region) -> list[Any]:
    """Return a region's constraints in a form that `assemble` takes."""
    sources = region._sources if isinstance(region, CutRegion) else []
    return [own.text if isinstance(own, Expression) else own for own in sources]
