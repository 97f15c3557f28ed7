"""Where a simulator may be run.

    base.py           Region: what every kind can do
    box.py            Box: a range for each input
    discrete.py       Grid and Candidates: finitely many points
    cut.py            CutRegion: what the two kinds that take constraints have in common
      constrained.py    Constrained: part of a box
      mixed.py          Mixed: real, integer, discrete and categorical inputs
    inputs.py         Input: what every kind of input can do
    kinds.py          Real, Integer, Discrete and Categorical

Constraints:

    constraints.py    linear ones and functions, from what users pass
    expressions.py    text, which syntax.py parses
    equalities.py     solving linear equalities, and projecting on them
    simplex.py        an even spread over fractions that sum to a total
    enclosure.py      the smallest box around linear constraints
    listing.py        the combinations of levels that they allow
    sampling.py       an even spread of points that meet them
    sliding.py        moving points onto those that they break

Working with any region:

    tables.py         between labels and their indices
    frames.py         data frames that describe a region
    recoding.py       a region in a model's numbering of the labels
    assembly.py       a region from named inputs and constraints, and back
    state.py          a region as plain values, for files
    measures.py       the weight in an average
    axes.py           the part of it that belongs to one input, and distributions.py SciPy's
    moves.py          feasible steps to nearby points
    descent.py        local minimisation, and with it extremes.py: the largest value of a function
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from numpy.typing import ArrayLike

from emulant.regions.base import Region
from emulant.regions.box import Box, as_box
from emulant.regions.constrained import Constrained
from emulant.regions.discrete import Candidates, Grid
from emulant.regions.inputs import Input
from emulant.regions.kinds import Categorical, Discrete, Integer, Real
from emulant.regions.mixed import Mixed

__all__ = [
    "Box",
    "Candidates",
    "Categorical",
    "Constrained",
    "Discrete",
    "Grid",
    "Input",
    "Integer",
    "Mixed",
    "Real",
    "Region",
    "RegionLike",
    "as_region",
]

RegionLike: TypeAlias = (
    int | ArrayLike | Mapping[str, Sequence[float] | Sequence[str] | Input] | Region
)


def _is_mixed(value: object) -> bool:
    """Return whether one input's entry is something other than a pair of bounds."""
    is_text = isinstance(value, list | tuple) and any(isinstance(item, str) for item in value)
    return is_text or isinstance(value, Input)


def as_region(region: RegionLike) -> Region:
    """Turn any description of a region into a `Region`.

    Every function that takes a region calls this, so you need it only in functions of your own.

    Parameters
    ----------
    region : int, array_like of shape (d, 2), mapping or Region
        An int stands for so many inputs, each from 0 to 1. Bounds, or a mapping from names to
        bounds, give a `Box`. A mapping or a list that has other kinds of input gives a `Mixed`.

    Returns
    -------
    Region
        The region. One that was given is returned as it is.

    Examples
    --------
    >>> import emulant as em
    >>> em.regions.as_region({"depth": (0, 10)})
    Box([[0.0, 10.0]], names=['depth'])
    """
    if isinstance(region, Region):
        return region
    entries = region.values() if isinstance(region, Mapping) else region
    if isinstance(region, Mapping | list | tuple) and any(map(_is_mixed, entries)):  # type: ignore[arg-type]
        return Mixed(region)
    return as_box(region)
