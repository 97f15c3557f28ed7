"""What a model's inputs are: their names, their categories, and any region that was given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from emulant._labels import Labels, column_labels, in_order, is_identifier
from emulant._typing import Array
from emulant._validation import Names, as_points, column_label, column_names, listing
from emulant.correlations.levels import MOST_LEVELS
from emulant.errors import InputError, InputTypeError
from emulant.regions import (
    Box,
    Categorical,
    Discrete,
    Mixed,
    Real,
    Region,
    RegionLike,
    as_region,
    tables,
)
from emulant.regions.assembly import with_names
from emulant.regions.inputs import is_number
from emulant.regions.tables import Categories


@dataclass(frozen=True)
class Inputs:
    """The columns of X. Where none is categorical, `categories` may be empty."""

    names: Names = None
    columns: Labels = None  # a data frame's labels, which unlike names may be integers
    categories: Categories = ()
    region: Region | None = None

    @classmethod
    def of(cls, X: Any, region: RegionLike | None) -> Self:
        """Return the inputs of a fit. The region says what they are, or else a data frame does."""
        if region is None:
            return cls(column_names(X), column_labels(X), _categories_of_frame(X))
        given = as_region(region)
        for k, labels in enumerate(given.categories):
            _require_few_levels(len(labels or ()), column_label(k, given.names))
        if given._labels is None:
            names = column_names(X)
            if names is not None and len(names) == len(set(names)) == given.d:
                given = with_names(given, names)
            return cls(names, column_labels(X), given.categories, given)
        return cls(given.names, given._labels, given.categories, given)

    def points(self, name: str, X: Any, d: int | None = None, owner: str = "") -> Array:
        """Return checked points, with each label replaced by its index.

        An `owner` is a fitted model's class, and words an error as scikit-learn's checks expect.
        """
        d = len(self.categories) or d
        has_categories = any(self.categories)
        is_by_name = (has_categories or self.region is not None) and self._is_in(X)
        if not is_by_name:
            self._require_names(name, X)
        if is_by_name or (has_categories and tables.has_labels(X)):
            keys = self.columns or [f"x{k}" for k in range(len(self.categories))]
            return tables.encode(name, X, keys, self.columns, self.categories)
        points = as_points(name, in_order(name, X, self.columns), None if owner else d)
        if owner and points.shape[1] != d:
            raise InputError(
                f"{name} has {points.shape[1]} features, but {owner} is expecting {d} features as "
                "input, one per column"
            )
        tables.require_indices(name, points, self.names, self.categories)
        return points

    def _is_in(self, X: Any) -> bool:
        """Return whether X is a mapping, or a data frame with these columns among its own."""
        if isinstance(X, Mapping):
            return True
        return self.columns is not None and set(self.columns) <= set(column_labels(X) or ())

    def _require_names(self, name: str, X: Any) -> None:
        """Refuse a table that cannot be read by position: a mapping, or one with other names."""
        # One kind of sparse matrix is a mapping too, and is refused later for what it is.
        if isinstance(X, Mapping) and not hasattr(X, "toarray"):
            raise InputTypeError(f"{name} is a mapping; make it a data frame, or give fit a region")
        if self.names is not None and (names := column_names(X)) not in (None, self.names):
            owner = "the model was fitted to" if self.region is None else "the region has"
            raise InputError(
                f"{name} has the columns {listing(names or (), 30)}, but {owner} "
                f"{listing(self.names, 30)}, in that order"
            )

    def region_around(self, low: Array, high: Array) -> Region:
        """Return the region that was given, or else the one from low to high, with every level."""
        if self.region is not None:
            return self.region
        if not any(self.categories):
            return Box._around(low, high, self.names, False, self.columns)
        keys = self.columns or [f"x{k}" for k in range(len(low))]
        kinds = map(_input_between, low, high, self.categories)
        return Mixed(dict(zip(keys, kinds, strict=True)))


def _input_between(low: float, high: float, labels: Any) -> Categorical | Discrete | Real:
    if labels is not None:
        return Categorical(labels)
    return Real(low, high) if low < high else Discrete([low])


def _require_few_levels(count: int, what: str) -> None:
    if count > MOST_LEVELS:
        raise InputError(
            f"{what} has {count} levels, and a model takes at most {MOST_LEVELS} in one input; "
            "merge the rare ones, or describe the levels by their numeric properties"
        )


def _categories_of_frame(X: Any) -> Categories:
    """Return the labels of a data frame's text and categorical columns, if it has any."""
    kinds = [getattr(dtype, "kind", "O") for dtype in getattr(X, "dtypes", ())]
    if not hasattr(X, "columns") or all(kind in "fiub" for kind in kinds):
        return ()
    names = column_names(X)
    columns = [X.iloc[:, k] if hasattr(X, "iloc") else X[key] for k, key in enumerate(X.columns)]
    found = [_labels(column, column_label(k, names)) for k, column in enumerate(columns)]
    if not any(found):
        return ()
    # Beside categories the region has levels anyway, so a flag need not pass for a real input.
    return tuple(
        (False, True) if kind == "b" else own for kind, own in zip(kinds, found, strict=True)
    )


def _labels(column: Any, what: str) -> tuple[Any, ...] | None:
    """Return a column's labels: those that its type lists, or its texts in order. Else None."""
    cells = np.asarray(column, dtype=object).tolist()
    texts = sorted({cell for cell in cells if isinstance(cell, str)})
    listed: Any = getattr(column.dtype, "categories", None)
    if hasattr(listed, "__iter__") and len(listed):
        labels = list(listed)
        used = len(set(cells))
    elif texts and not any(_is_plain_number(cell) for cell in cells):
        labels = texts
        used = len(texts)
    else:
        # Text among numbers is a slip, and the check of the numbers names its row.
        return None
    if is_identifier(used, len(cells)):
        raise _identifier(what, used, cells)
    _require_few_levels(len(labels), f"{what} of X")
    try:
        return Categorical(labels).labels
    except InputError as error:
        raise InputError(f"{what} of X: {error}") from None


def _is_plain_number(cell: Any) -> bool:
    """Return whether a cell holds a number. pandas marks missing text with NaN, which is none."""
    return isinstance(cell, int | float | np.number) and cell == cell


def _identifier(what: str, used: int, cells: list[Any]) -> InputError:
    remedy = "leave it out, or give region= if it is a category"
    odd = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
    if 2 * len(odd) < len(cells) and any(isinstance(cell, str) for cell in cells):
        culprit = f", after correcting {odd[0]!r} at row {cells.index(odd[0])}" if odd else ""
        remedy = f"leave it out or, if it is a quantity, turn its text into numbers{culprit}"
    return InputError(
        f"{what} of X has {used} different labels in {len(cells)} rows, so it is an identifier "
        f"and not a category; {remedy}"
    )
