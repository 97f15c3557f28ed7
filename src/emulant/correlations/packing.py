"""The one place that knows where a named parameter lies in the compiled core's vector."""

from collections.abc import Mapping, Sized
from typing import TypeAlias

import numpy as np

from emulant._typing import Array

# Each parameter's values by its name, in the order in which the core takes them.
Values: TypeAlias = dict[str, Array]


def places(parameters: Mapping[str, Sized]) -> dict[str, slice]:
    """Return the part of the vector that each parameter fills."""
    found = {}
    start = 0
    for name, values in parameters.items():
        found[name] = slice(start, start + len(values))
        start += len(values)
    return found


def pack(values: Values) -> Array:
    """Return the core's vector of these parameters."""
    return np.concatenate(list(values.values()))


def unpack(vector: Array, like: Mapping[str, Sized]) -> Values:
    """Name the parts of a vector, or the rows of a matrix, that is laid out as `like` is."""
    if len(vector) != sum(map(len, like.values())):
        raise ValueError("the vector does not match the parameters")
    return {name: vector[where] for name, where in places(like).items()}
