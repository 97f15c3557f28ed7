"""A region in a model's numbering of the labels, which may have more of them or another order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant._validation import listing
from emulant.errors import InputError
from emulant.regions.base import Region
from emulant.regions.discrete import Candidates
from emulant.regions.expressions import Expression
from emulant.regions.inputs import Category, Input
from emulant.regions.kinds import Categorical, Discrete
from emulant.regions.mixed import Mixed
from emulant.regions.tables import Categories, indices_of


@dataclass(frozen=True, init=False)
class SomeLabels(Categorical):
    """A categorical input that takes only the labels whose indices are `kept`."""

    kept: tuple[int, ...]

    def __init__(self, labels: Sequence[Category], kept: Sequence[int]) -> None:
        super().__init__(labels)
        object.__setattr__(self, "kept", tuple(sorted(kept)))

    @cached_property
    def _indices(self) -> Discrete:
        return Discrete(self.kept)

    @property
    def count(self) -> int:
        """The number of labels that are kept."""
        return len(self.kept)

    @property
    def levels(self) -> Array:
        """The indices of the labels that are kept."""
        return self._indices.levels

    def _place(self, x: Array) -> Array:
        return self._indices._place(x)

    def _value(self, places: Array) -> Array:
        return self._indices._value(places)


def recode(X: Array, source: Categories, target: Categories) -> Array:
    """Return points with each label's index in `target` in place of its index in `source`."""
    recoded = X.copy()
    for k, (given, wanted) in enumerate(zip(source, target, strict=True)):
        if given is not None and wanted is not None and given != wanted:
            cells = [given[index] for index in X[..., k].astype(np.intp).ravel()]
            recoded[..., k] = indices_of("X", f"column {k}", cells, wanted).reshape(X.shape[:-1])
    return recoded


@dataclass(frozen=True)
class _RecodedFunction:
    """A user's constraint, which still gets the indices of the region that it was written for."""

    function: Callable[[Array], Any]
    source: Categories
    target: Categories

    def __call__(self, X: Array) -> Any:
        return self.function(recode(X, self.source, self.target))


def kept_indices(region: Region, categories: Categories) -> dict[int, list[int]]:
    """Return, for each categorical input, the model's index of each of the region's labels."""
    kept = {}
    for k, (given, known) in enumerate(zip(region.categories, categories, strict=True)):
        name = region._names[k]
        if given is None and known is None:
            continue
        if given is None or known is None:
            has, lacks = ("model", "region") if given is None else ("region", "model")
            raise InputError(
                f"{name} is categorical in the {has} but not in the {lacks}; leave the region out "
                "to use the model's own, or give one with the same kinds of input"
            )
        texts = [str(label) for label in known]
        if unknown := [label for label in given if label not in known and str(label) not in texts]:
            raise InputError(
                f"the region has the label {unknown[0]!r} for {name}, but the model knows only "
                f"{listing(map(repr, known), 30)}; fit it with this region"
            )
        kept[k] = indices_of("region", name, list(given), known).astype(int).tolist()
    return kept


def in_coding(region: Region, categories: Categories) -> Region:
    """Return the same set of points, with these labels for the categorical inputs' indices."""
    if region.categories == categories:
        return region
    kept = kept_indices(region, categories)
    if isinstance(region, Candidates) and region.within is not None:
        points = recode(region.points, region.categories, categories)
        return Candidates(points, within=in_coding(region.within, categories))
    assert isinstance(region, Mixed)
    inputs: list[Input] = list(region.inputs)
    for k, indices in kept.items():
        allowed = np.array(indices)[np.asarray(region.levels[k], dtype=np.intp)]
        inputs[k] = SomeLabels(categories[k] or (), allowed.tolist())
    constraints = [
        _RecodedFunction(own, categories, region.categories)
        if callable(own) and not isinstance(own, Expression)
        else own
        for own in region._sources
    ]
    return region._with(inputs, constraints)
