"""Between tables, which hold labels, and arrays of points, which hold the labels' indices."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from emulant._labels import Labels, column_labels, in_order
from emulant._typing import Array
from emulant._validation import as_numbers, as_points, column_label, listing
from emulant.errors import InputError
from emulant.regions.inputs import Category, is_number

# For each input its labels, or None if it is not categorical.
Categories: TypeAlias = tuple[tuple[Category, ...] | None, ...]

# An error lists up to this many labels.
_MOST_SHOWN = 30


def has_labels(value: Any) -> bool:
    """Return whether some points are a table, rather than an array of plain numbers."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return True
    try:
        return np.asarray(value).dtype.kind in "OUS" and value is not None
    except ValueError:
        return False


def _columns_by_name(name: str, table: Any, keys: Sequence[Any]) -> list[Any] | None:
    """Return the inputs' columns, if the table has them all by name. A mapping must have."""
    if isinstance(table, Mapping):
        if missing := [key for key in keys if key not in table]:
            raise InputError(f"{name} lacks {listing(missing)}; it has {listing(table)}")
        return [table[key] for key in keys]
    given = column_labels(table) or ()
    if hasattr(table, "__getitem__") and all(given.count(key) == 1 for key in keys):
        return [table[list(table.columns)[given.index(key)]] for key in keys]
    return None


def _columns(name: str, table: Any, keys: Sequence[Any], labels: Labels) -> list[Any]:
    """Return a column for each input: by name if the table has names, and else by position."""
    if isinstance(table, list | tuple) and table and isinstance(table[0], Mapping):
        rows = [_columns(f"row {i} of {name}", row, keys, labels) for i, row in enumerate(table)]
        return [[row[k] for row in rows] for k in range(len(keys))]
    if (columns := _columns_by_name(name, table, keys)) is not None:
        return columns
    cells = np.asarray(in_order(name, table, labels), dtype=object)
    if cells.ndim != 2 or cells.shape[1] != len(keys):
        raise InputError(
            f"{name} must have a row for each run and the {len(keys)} columns {listing(keys)}, "
            f"but has shape {cells.shape}"
        )
    return list(cells.T)


def _is_missing(cell: Any) -> bool:
    is_nan = isinstance(cell, float) and math.isnan(cell)
    return cell is None or is_nan or type(cell).__name__ == "NAType"


def _index_of(cell: Any, labels: Sequence[Category], known: dict[Any, int]) -> int | None:
    if _is_missing(cell) or not isinstance(cell, str | numbers.Real | np.bool_):
        return None
    whole = int(cell) if isinstance(cell, float) and cell.is_integer() else None
    # A reader of files may have made a number of the text "2".
    for key in (cell, str(cell), None if whole is None else str(whole)):
        if key in known:
            return known[key]
    # A frame that was made from an array of points holds indices, unless they could be labels.
    is_index = whole in range(len(labels)) and not any(map(is_number, labels))
    return whole if is_index else None


def indices_of(name: str, what: str, cells: list[Any], labels: Sequence[Category]) -> Array:
    """Return the index of each cell's label. `what` names the input, for an error."""
    known: dict[Any, int] = {str(label): index for index, label in enumerate(labels)}
    known |= {label: index for index, label in enumerate(labels)}
    indices = [
        known.get(cell) if type(cell) is str else _index_of(cell, labels, known) for cell in cells
    ]
    if None in indices:
        row = indices.index(None)
        if _is_missing(cells[row]):
            raise InputError(
                f"{name} has no label at row {row}, {what}; fill it in, or leave the run out"
            )
        raise InputError(
            f"{name} has {cells[row]!r} at row {row}, {what}, whose labels are "
            f"{listing(map(repr, labels), _MOST_SHOWN)}"
        )
    return np.array(indices, dtype=float)


def encode(
    name: str, table: Any, keys: Sequence[Any], labels: Labels, categories: Categories
) -> Array:
    """Return the (n, d) points in a table. `keys` are its columns' names, if it has any."""
    encoded = []
    for k, column in enumerate(_columns(name, table, keys, labels)):
        what = column_label(k, None if labels is None else list(map(str, keys)))
        if (own := categories[k]) is None:
            encoded.append(np.atleast_1d(as_numbers(f"{what} of {name}", column)))
        else:
            cells = np.array(column, dtype=object, ndmin=1).tolist()
            encoded.append(indices_of(name, what, cells, own))
    shapes = {column.shape for column in encoded}
    if len(shapes - {(1,)}) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(f"the columns of {name} must be of one length, not {listing(shapes)}")
    return as_points(name, np.column_stack(np.broadcast_arrays(*encoded)))


def require_indices(
    name: str, X: Array, names: Sequence[str] | None, categories: Categories
) -> None:
    """Refuse points that have, for a categorical input, a number that is no label's index."""
    for k, labels in enumerate(categories):
        if labels is None:
            continue
        x = X[:, k]
        for row in np.flatnonzero((x != np.rint(x)) | (x < 0) | (x >= len(labels)))[:1]:
            coded = (f"{index} for {label!r}" for index, label in enumerate(labels))
            raise InputError(
                f"{name} has {x[row]:g} at row {row}, {column_label(k, names)}. In an array of "
                f"numbers a label is its index: {listing(coded, _MOST_SHOWN)}"
            )


def decode_column(x: Array, labels: Sequence[Category] | None, is_whole: bool) -> Any:
    """Return one input's values as the user writes them: labels, integers or floats."""
    if labels is not None:
        return np.array(labels, dtype=object)[x.astype(np.intp)]
    # A run outside the region may hold a fraction, which must not be hidden.
    return x.astype(np.int64) if is_whole and (x == np.rint(x)).all() else x.copy()
