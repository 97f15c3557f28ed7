"""The labels of a data frame's columns and rows, which outrank their positions."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from emulant._validation import column_names, listing, require_order, warn
from emulant.errors import InputError

Label: TypeAlias = str | int
Labels: TypeAlias = tuple[Label, ...] | None

# With more labels than this share of the rows, most labels have one run, which cannot tell a
# level's effect from that of the other inputs. Two labels are never an identifier.
_IDENTIFIER_SHARE = 0.8
_LEAST_IDENTIFIERS = 3


def is_identifier(labels: int, rows: int) -> bool:
    """Return whether a column with so many different labels names its rows, and is no category."""
    return labels >= _LEAST_IDENTIFIERS and labels > _IDENTIFIER_SHARE * rows


def column_labels(value: Any) -> Labels:
    """Return a data frame's column labels. One that is not an integer becomes its text."""
    columns = getattr(value, "columns", None)
    if columns is None:
        return None
    return tuple(
        int(label) if isinstance(label, numbers.Integral) else str(label) for label in columns
    )


def in_order(name: str, value: Any, labels: Sequence[Label] | None) -> Any:
    """Return a data frame with its columns in the order of `labels`.

    Columns that all have names must be in that order already. Others, such as the integers that
    pandas gives by default, are put in it. Anything but a data frame is returned as it is.
    """
    given = column_labels(value)
    expected = None if labels is None else tuple(labels)
    if given is None or given == expected:
        return value
    if column_names(value) is not None:
        require_order(name, value, expected)
        return value
    if expected is not None and _is_rearranged(given, expected):
        order = [given.index(label) for label in expected]
        return value.iloc[:, order] if hasattr(value, "iloc") else np.asarray(value)[:, order]
    _check_positions(name, given, expected)
    return value


def _is_rearranged(given: Sequence[Any], expected: Sequence[Any]) -> bool:
    """Return whether two lists hold the same distinct labels."""
    return len(given) == len(expected) == len(set(given)) and set(given) == set(expected)


def _check_positions(name: str, given: tuple[Label, ...], expected: Labels) -> None:
    """Object to reading columns by position where their labels speak against it."""
    default = tuple(range(len(given)))
    if given == default or (expected is not None and len(expected) != len(given)):
        return
    if expected is None or all(isinstance(label, str) for label in expected):
        if _is_rearranged(given, default):
            warn(
                f"{name} has the columns {listing(given, 30)}, which match no labels known here, "
                "so they are taken by position; put them in order, or pass an array"
            )
        return
    problem = f"{name} has the columns {listing(given, 30)}, but needs {listing(expected, 30)}"
    if any(own != wanted and own in expected for own, wanted in zip(given, expected, strict=True)):
        raise InputError(problem)
    warn(f"{problem}, so they are taken by position; relabel them, or pass an array")


def check_row_labels(name: str, value: Any, X: Any) -> None:
    """Warn if two pandas objects label the same rows in different orders.

    Either may be the one that was renumbered, so they cannot be aligned without asking.
    """
    own = getattr(value, "index", None)
    expected = getattr(X, "index", None)
    if own is None or expected is None or not hasattr(own, "equals") or callable(expected):
        return
    if not own.equals(expected) and _is_rearranged(list(own), list(expected)):
        warn(
            f"{name} has the row labels of X in another order, and rows are matched by position; "
            f"pass {name}.loc[X.index] to match them by label, or an array to keep the positions"
        )
