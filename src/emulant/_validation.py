"""Checks that turn what users pass into clean arrays, or name what is wrong with it."""

import inspect
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any, SupportsIndex

import numpy as np

from emulant._core.runtime.checks import all_within, asymmetry
from emulant._typing import Array, Seed
from emulant.errors import EmulantWarning, InputError, InputTypeError

# Squares and cubes of what users pass must stay finite.
LARGEST = 1e100

Names = tuple[str, ...] | None

_DEFAULTS: dict[type, dict[str, Any]] = {}


def defaults(kind: type) -> dict[str, Any]:
    """Return the arguments of a class's constructor, with their defaults."""
    if kind not in _DEFAULTS:
        parameters = inspect.signature(kind).parameters
        _DEFAULTS[kind] = {name: parameter.default for name, parameter in parameters.items()}
    return _DEFAULTS[kind]


def warn(message: str) -> None:
    """Warn at the first caller outside the library."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] == "emulant":
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, EmulantWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def column_names(value: Any) -> Names:
    """Return a data frame's column names, if they are all text."""
    columns = getattr(value, "columns", None)
    if columns is None or not all(isinstance(name, str) for name in columns):
        return None
    return tuple(str(name) for name in columns)


def require_order(name: str, value: Any, expected: Sequence[object] | None) -> None:
    """Refuse a data frame that has one of the expected names in the wrong place."""
    names = column_names(value) or ()
    if expected and any(a != b and a in expected for a, b in zip(names, expected, strict=False)):
        raise InputError(
            f"{name} has the columns {listing(names, 30)}, but needs the order "
            f"{listing(expected, 30)}"
        )


def column_label(k: SupportsIndex, names: Sequence[str] | None) -> str:
    """Name a column by its number, and its name where it has one."""
    return f"column {k} ({names[int(k)]!r})" if names else f"column {k}"


def _place(index: tuple[int, ...], value: Any) -> str:
    if len(index) == 2:
        return f" at row {index[0]}, {column_label(index[1], column_names(value))}"
    if len(index) == 1:
        return f" at row {index[0]}"
    return f" at index {tuple(map(int, index))}" if index else ""


def _from_cells(name: str, value: Any) -> Array:
    """Convert cell by cell, to find the one that is not a number."""
    cells = np.asarray(value, dtype=object)
    out = np.empty(cells.shape)
    for index, cell in np.ndenumerate(cells):
        if isinstance(cell, str | bytes):
            raise InputError(f"{name} has the text {cell!r}{_place(index, value)}; pass numbers")
        if cell is None or type(cell).__name__ == "NAType":
            out[index] = np.nan
            continue
        try:
            out[index] = float(cell)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputTypeError(
                f"{name} has a {type(cell).__name__}{_place(index, value)}: {error}"
            ) from None
    return out


def _ragged(name: str, rows: Any) -> InputError:
    lengths = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    odd = next((i for i, length in enumerate(lengths) if length != lengths[0]), None)
    if odd is None:
        return InputError(f"{name} is not a rectangular array of numbers")
    return InputError(f"{name} has {lengths[odd]} values in row {odd} but {lengths[0]} in row 0")


def _convert(name: str, value: Any) -> Array:
    if value is None:
        raise InputError(f"{name} is None; pass an array of numbers")
    if hasattr(value, "toarray"):
        raise InputTypeError(f"{name} is sparse; pass {name}.toarray()")
    if hasattr(value, "filled") and hasattr(value, "mask"):
        return np.where(value.mask, np.nan, _convert(name, value.filled(0)))
    try:
        array = np.asarray(value)
    except ValueError:
        raise _ragged(name, value) from None
    if array.dtype.kind in "fiub":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "OUS":
        return _from_cells(name, value)
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {name} must be real")
    raise InputTypeError(f"{name} has dtype {array.dtype}; pass real numbers")


def as_numbers(name: str, value: Any, *, missing: bool = False) -> Array:
    """Return finite float64 values, NaN allowed if `missing`. They may share the user's memory."""
    is_plain = type(value) is np.ndarray and value.dtype == np.float64
    array = value if is_plain else _convert(name, value)
    if array.size == 0 or all_within(array if array.ndim == 2 else array.reshape(1, -1), LARGEST):
        return array
    bad = np.abs(array) > LARGEST if missing else ~(np.abs(array) <= LARGEST)
    if not bad.any():
        return array
    index = tuple(np.argwhere(bad)[0]) if array.ndim else ()
    cell = array[index]
    if np.isfinite(cell):
        what = f"{cell:g}"
        remedy = f"change units so that values are within {LARGEST:g}"
    else:
        what = "NaN" if np.isnan(cell) else "infinity"
        remedy = "correct it or leave it out"
    others = f" (and {bad.sum() - 1} more such values)" if bad.sum() > 1 else ""
    raise InputError(f"{name} has {what}{_place(index, value)}{others}; {remedy}")


def as_points(name: str, value: Any, d: int | None = None) -> Array:
    """Return a non-empty (n, d) array of finite numbers."""
    array = as_numbers(name, value)
    if array.ndim != 2:
        raise InputError(
            f"{name} must be 2-D, one run a row, but has shape {array.shape}. Reshape your data: "
            f"{name}.reshape(-1, 1) for one input, or {name}.reshape(1, -1) for one run"
        )
    if array.size == 0:
        # scikit-learn's checks look for these words.
        raise InputError(
            f"{name} is empty: 0 {'feature' if len(array) else 'sample'}(s) (shape={array.shape}) "
            "while a minimum of 1 is required."
        )
    if d is not None and array.shape[1] != d:
        raise InputError(f"{name} has {array.shape[1]} columns, but {d} inputs are expected")
    return array


def as_symmetric(name: str, value: Any) -> Array:
    """Return a square matrix that equals its transpose to rounding."""
    matrix = as_numbers(name, value)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if (place := asymmetry(matrix, 1e-8)) is not None:
        i, j = place
        raise InputError(
            f"{name} must be symmetric, but has {matrix[i, j]:g} at row {i}, column {j} and "
            f"{matrix[j, i]:g} at row {j}, column {i}"
        )
    return matrix


def as_number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return one number that is not negative, or is positive."""
    array = as_numbers(name, value)
    if array.ndim or isinstance(value, bool) or array < 0 or (positive and array == 0):
        kind = "positive" if positive else "non-negative"
        raise InputError(f"{name} must be one {kind} number, not {value!r}")
    return float(array)


def as_level(level: Any) -> float:
    """Return the probability of an interval."""
    if not 0 < as_number("level", level) < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def as_input(key: Any, names: Sequence[str], what: str = "an input") -> int:
    """Return the place of a name among some names, given that or the place itself."""
    known = {name: k for k, name in enumerate(names)} | {k: k for k in range(len(names))}
    if not isinstance(key, int | str | np.integer) or key not in known:
        raise InputError(
            f"{what} must be the name or number of one of {listing(names, 30)}, not {key!r}"
        )
    return known[key if isinstance(key, str) else int(key)]


def as_count(name: str, value: Any, least: int = 1) -> int:
    """Return an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def as_flag(name: str, value: Any) -> bool:
    """Return True or False, refusing what only looks like them."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def as_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(map(repr, choices), 20)}, not {value!r}")
    return value


def as_generator(name: str, seed: Seed) -> "np.random.Generator":  # quoted: slow to import
    """Return a generator from an int, a generator or None."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a non-negative integer, a numpy Generator or None, not {seed!r}"
        ) from None
