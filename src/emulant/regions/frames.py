"""Data frames and series that describe a region, read by their labels."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emulant._labels import Label, Labels, column_labels, in_order
from emulant._validation import listing
from emulant.errors import InputError

# What the two bounds may be called, whatever the case, and with or without "bound" or the like.
_LOWER = {"min", "minimum", "lower", "low", "lo", "lb", "xl", "xmin", "from", "start", "left"}
_UPPER = {"max", "maximum", "upper", "high", "hi", "ub", "xu", "xmax", "to", "stop", "end", "right"}
# What a column that holds the inputs' names may be called.
_NAMES = {"name", "names", "input", "parameter", "variable", "factor"}


class _Header:
    """Labels in the guise of a data frame, whose one row holds each label's position."""

    def __init__(self, labels: Sequence[Any]) -> None:
        self.columns = list(labels)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.arange(len(self.columns))[None]


def is_series(value: Any) -> bool:
    """Return whether a value is a pandas Series, or like one."""
    return hasattr(value, "iloc") and hasattr(value, "items") and not hasattr(value, "columns")


def as_labels(keys: Any) -> tuple[Label, ...]:
    """Return some keys as labels: an integer stays one, and any other becomes its text."""
    return column_labels(_Header(keys)) or ()


def label_order(name: str, given: Sequence[Any], expected: Labels) -> list[int]:
    """Return the positions that put labels in the expected order, by the rules of `in_order`."""
    positions = np.asarray(in_order(name, _Header(given), expected))[0]
    return [int(k) for k in positions]


def series_in_order(name: str, value: Any, expected: Labels) -> Any:
    """Return a Series in the order of the expected labels. Anything else is returned as it is."""
    if not is_series(value):
        return value
    given = as_labels(value.index)
    if expected is not None and len(given) == len(expected) and set(given) == set(expected):
        return value.iloc[[given.index(label) for label in expected]]
    return value.iloc[label_order(name, given, expected)]


def _word(label: Label) -> str:
    letters = re.sub(r"[\s_.-]", "", str(label).lower())
    return re.sub(r"(bounds?|limits?|values?|val)$", "", letters)


def _ends(labels: Sequence[Label]) -> list[int] | None:
    """Return the positions of the lower and the upper bound, if the labels name each once."""
    lower = [k for k, label in enumerate(labels) if _word(label) in _LOWER]
    upper = [k for k, label in enumerate(labels) if _word(label) in _UPPER]
    return lower + upper if len(lower) == len(upper) == 1 else None


def _is_default(labels: Sequence[Label]) -> bool:
    return tuple(labels) == tuple(range(len(labels)))


def read_pair(pair: Any) -> Any:
    """Return (lower, upper) from a Series or a mapping that labels them, or else the value."""
    if not hasattr(pair, "items") or (ends := _ends(as_labels(pair.keys()))) is None:
        return pair
    values = [value for _, value in pair.items()]
    return [values[k] for k in ends]


def read_bounds(frame: Any, names: Sequence[str] | None) -> tuple[Any, tuple[Label, ...]]:
    """Return the (d, 2) bounds in a data frame, and the labels of its inputs."""
    cells = np.asarray(frame)
    columns = column_labels(frame) or ()
    rows = as_labels(getattr(frame, "index", range(len(cells))))
    in_rows = _ends(rows)
    in_columns = _ends(columns)
    if in_rows and in_columns and (len(rows) == 2) != (len(columns) == 2):
        # Inputs may be called "start" and "end" too. The bounds are the labels that stand alone.
        in_rows = in_rows if len(rows) == 2 else None
        in_columns = in_columns if len(columns) == 2 else None
    if in_rows and not in_columns:
        return cells[in_rows].T, columns
    if in_columns and not in_rows:
        named = [k for k, label in enumerate(columns) if _word(label) in _NAMES]
        return cells[:, in_columns], as_labels(cells[:, named[0]]) if named else rows
    if not in_rows and cells.shape != (2, 2):
        if len(rows) == 2:
            return cells.T, columns
        return cells, rows
    if not in_rows:
        known = set(map(str, () if names is None else names))
        if known == set(columns):
            return cells.T, columns
        if known == set(rows) or _is_default(columns):
            return cells, rows
    raise InputError(
        f"bounds has the rows {listing(rows)} and the columns {listing(columns)}, and either "
        'could be the inputs. Label the two bounds, and nothing else, "lower" and "upper", or '
        "pass a mapping from each input's name to (lower, upper)"
    )


def read_levels(levels: Any) -> Mapping[Any, Any]:
    """Return each column of a data frame, without the missing values that pad a short one."""
    columns = {label: levels[label] for label in levels.columns}
    return {
        label: own.dropna() if hasattr(own, "dropna") else own for label, own in columns.items()
    }


def names_of(labels: Labels) -> tuple[str, ...] | None:
    """Return labels as the names of inputs, if they are all text."""
    if labels is None or not all(isinstance(label, str) for label in labels):
        return None
    return tuple(map(str, labels))


def by_position(given: Any, labels: Labels) -> list[tuple[Any, Any]]:
    """Return the items of a Series or a mapping, with integer labels turned into positions.

    An integer key of a mapping is an input's number wherever all its keys can be.
    """
    items = list(given.items())
    keys = [key for key, _ in items]
    if labels is None or not all(key in labels for key in keys):
        return items
    if isinstance(given, Mapping) and all(key in range(len(labels)) for key in keys):
        return items
    return [(labels.index(key), own) for key, own in items]
