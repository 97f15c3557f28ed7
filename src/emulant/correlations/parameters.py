"""Correlation parameters as users give them: None, one number, or one entry an input."""

from typing import Any, TypeAlias

import numpy as np

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.errors import InputError

Parameter: TypeAlias = float | Array | None

# An estimate may lie on the edge of its validity region, to rounding.
VALIDITY_SLACK = 1 + 1e-6


def as_parameter(name: str, value: Any) -> Any:
    """Return None, a float, or a read-only vector with NaN where the user wrote None."""
    if value is None:
        return None
    free = [entry is None for entry in value] if isinstance(value, list | tuple) else []
    given = [1.0 if entry is None else entry for entry in value] if any(free) else value
    array = np.array(as_numbers(name, given))
    if array.ndim > 1 or array.size == 0:
        raise InputError(f"{name} must be one number or one an input, not of shape {array.shape}")
    if (array < 0).any():
        raise InputError(f"{name} must not be negative, but has {array.min():g}")
    if array.ndim == 0:
        return float(array)
    array[np.flatnonzero(free)] = np.nan
    return frozen(array)


def frozen(values: Array) -> Array:
    """Return a read-only copy."""
    array = np.array(values, dtype=np.float64)
    array.flags.writeable = False
    return array


def per_input(name: str, value: Parameter, d: int) -> Array:
    """Return d values, with NaN for those to be estimated."""
    if isinstance(value, np.ndarray) and len(value) not in (1, d):
        raise InputError(f"{name} has {len(value)} values, but there are {d} inputs")
    return np.full(d, np.nan if value is None else value)


def require_one_value(name: str, value: Parameter) -> None:
    """Refuse a parameter that differs between inputs."""
    if isinstance(value, np.ndarray) and len(np.unique(value)) > 1:
        raise InputError(f"isotropic=True needs the same {name} for every input")


def as_bounds(value: Any) -> Array | None:
    """Return theta_bounds as (2,) or (d, 2)."""
    if value is None:
        return None
    bounds = as_numbers("theta_bounds", value)
    if bounds.ndim not in (1, 2) or bounds.shape[-1] != 2 or bounds.size == 0:
        raise InputError(
            f"theta_bounds must be (lower, upper) or one such pair an input, not of shape "
            f"{bounds.shape}"
        )
    lower, upper = bounds.T
    if np.any((lower < 0) | (upper < lower) | (upper == 0)):
        raise InputError(f"theta_bounds needs 0 <= lower <= upper and upper > 0, not {value!r}")
    return frozen(bounds)
