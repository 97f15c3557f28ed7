"""The four kinds of input of a `Mixed` region."""

import math
import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant._validation import as_flag, as_numbers
from emulant.errors import InputError
from emulant.regions.inputs import (
    MOST_LISTED_INTEGERS,
    Category,
    Input,
    Stepped,
    along,
    is_number,
    share_along,
)

# Up to here an integer survives the way to the unit cube and back, on a log scale too.
_LARGEST_INTEGER = 10**13


def _as_bound(what: str, value: Any) -> float:
    bound = as_numbers(what, value)
    if bound.ndim:
        raise InputError(f"{what} must be one number, not {value!r}")
    return float(bound)


def _require_positive(kind: str, least: float, log: Any) -> None:
    if as_flag("log", log) and least <= 0:
        raise InputError(f"{kind} on a log scale needs positive values, but has {least:g}")


def _frozen(values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Real(Input):
    """An input that takes any number in a range, such as a length.

    Parameters
    ----------
    lower, upper : float
        The ends of the range.
    log : bool, default=False
        Whether it is on a logarithmic scale, for designs, distances and averages alike.

    Examples
    --------
    >>> import emulant as em
    >>> em.Real(0.01, 100, log=True).bounds
    (0.01, 100.0)
    """

    lower: float
    upper: float
    log: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", _as_bound("the lower bound of Real", self.lower))
        object.__setattr__(self, "upper", _as_bound("the upper bound of Real", self.upper))
        if self.lower >= self.upper:
            raise InputError(
                f"Real needs lower < upper, not ({self.lower:g}, {self.upper:g}); to hold an "
                "input at one value, use Discrete([value])"
            )
        _require_positive("Real", self.lower, self.log)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return self.lower, self.upper

    def _at(self, shares: Array) -> Array:
        return self._nearest(along(self.lower, self.upper, self.log, shares))

    def _cell(self, x: Array) -> tuple[Array, Array]:
        share = share_along(self.lower, self.upper, self.log, self._nearest(x))
        return share, share

    def _nearest(self, x: Array) -> Array:
        return x.clip(self.lower, self.upper)


@dataclass(frozen=True)
class Integer(Stepped):
    """An input that takes the whole numbers in a range, such as a count of plies.

    Parameters
    ----------
    lower, upper : int
        The least and the greatest value, both included, and at most 1e13 in size. A long range is
        never listed, so it costs no more than a short one.
    log : bool, default=False
        Whether it is on a logarithmic scale, for designs, distances and averages alike.
        The value k then has the weight log((k + 1/2) / (k - 1/2)).

    Examples
    --------
    >>> import emulant as em
    >>> em.Integer(2, 5).levels.tolist()
    [2.0, 3.0, 4.0, 5.0]
    """

    lower: int
    upper: int
    log: bool = False

    def __post_init__(self) -> None:
        for end in ("lower", "upper"):
            bound = _as_bound(f"the {end} bound of Integer", getattr(self, end))
            if not bound.is_integer() or abs(bound) > _LARGEST_INTEGER:
                raise InputError(
                    f"the {end} bound of Integer must be a whole number of at most "
                    f"{_LARGEST_INTEGER:.0e} in size, not {getattr(self, end)!r}"
                )
            object.__setattr__(self, end, int(bound))
        if self.lower > self.upper:
            raise InputError(f"Integer needs lower <= upper, not ({self.lower}, {self.upper})")
        _require_positive("Integer", self.lower, self.log)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return float(self.lower), float(self.upper)

    @property
    def count(self) -> int:
        """The number of values."""
        return self.upper - self.lower + 1

    @cached_property
    def levels(self) -> Array | None:
        """The values in increasing order, or None if there are more than 4,096."""
        is_listed = self.count <= MOST_LISTED_INTEGERS
        return _frozen(np.arange(self.lower, self.upper + 1)) if is_listed else None

    def _place(self, x: Array) -> Array:
        return np.rint(x).clip(self.lower, self.upper) - self.lower

    def _value(self, places: Array) -> Array:
        return places + self.lower

    def _share_before(self, places: Array) -> Array:
        return share_along(self.lower - 0.5, self.upper + 0.5, self.log, self._value(places) - 0.5)

    def _place_at(self, shares: Array) -> Array:
        if not self.log:
            return super()._place_at(shares)
        return self._place(along(self.lower - 0.5, self.upper + 0.5, True, shares))


@dataclass(frozen=True, init=False)
class Discrete(Stepped):
    """An input that takes one of some numbers, such as a standard thickness.

    Unlike the labels of a `Categorical`, the numbers have an order and distances.

    Parameters
    ----------
    values : sequence of float
        The allowed values, in any order. Designs and averages give each the same weight.
    log : bool, default=False
        Whether distances between the values are taken in the logarithm.

    Examples
    --------
    >>> import emulant as em
    >>> em.Discrete([5, 1, 2]).values
    (1.0, 2.0, 5.0)
    """

    values: tuple[float, ...]
    log: bool

    def __init__(self, values: Iterable[float], log: bool = False) -> None:
        listed = list(values) if isinstance(values, Iterable) else values
        if isinstance(listed, list) and any(isinstance(value, str) for value in listed):
            raise InputError(f"Discrete takes numbers, not {values!r}; use Categorical for labels")
        array = as_numbers("the values of Discrete", listed)
        if array.ndim != 1 or array.size == 0:
            raise InputError(f"Discrete needs a sequence of at least one number, not {values!r}")
        _require_positive("Discrete", array.min(), log)
        object.__setattr__(self, "values", tuple(np.unique(array).tolist()))
        object.__setattr__(self, "log", log)

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""
        return self.values[0], self.values[-1]

    @property
    def count(self) -> int:
        """The number of values."""
        return len(self.values)

    @cached_property
    def levels(self) -> Array:
        """The values in increasing order."""
        return _frozen(self.values)

    def _place(self, x: Array) -> Array:
        lower = self.levels[:-1]
        upper = self.levels[1:]
        middles = np.sqrt(lower * upper) if self.log else (lower + upper) / 2
        return np.searchsorted(middles, x).astype(float)

    def _value(self, places: Array) -> Array:
        return self.levels[places.astype(np.intp)]


def _as_category(label: Any) -> Category:
    if isinstance(label, str):
        return "".join(label)  # plain text, from any subclass
    if isinstance(label, bool | np.bool_):
        return bool(label)
    if isinstance(label, numbers.Integral):
        return int(label)
    if isinstance(label, numbers.Real) and math.isfinite(label):
        return float(label)
    raise InputError(f"a label of Categorical must be text or a finite number, not {label!r}")


@dataclass(frozen=True, init=False)
class Categorical(Stepped):
    """An input that takes one of some labels, which have no order, such as a material.

    In an array of points a label stands as its index in `labels`. Any two labels are equally far
    apart: as far as the two ends of a real input.

    Parameters
    ----------
    labels : sequence of str, or of numbers
        The different labels. Text is kept as it is, so "01" and "1" are two labels.

    Examples
    --------
    >>> import emulant as em
    >>> em.Categorical(["steel", "alu", "ti"]).count
    3
    """

    labels: tuple[Category, ...]
    log = False

    def __init__(self, labels: Iterable[Category]) -> None:
        if isinstance(labels, str | bytes | Mapping) or not isinstance(labels, Iterable):
            raise InputError(f"Categorical needs a list of labels, not {labels!r}")
        listed = [_as_category(label) for label in labels]
        if isinstance(labels, Set):
            # The order of a set changes from one process to the next.
            listed.sort(key=str)
        if not listed:
            raise InputError("Categorical needs at least one label")
        # A file could not tell 1 from "1", nor a table 1 from 1.0.
        for counts in (Counter(listed), Counter(map(str, listed))):
            label, times = counts.most_common(1)[0]
            if times > 1:
                raise InputError(f"Categorical has the label {label!r} {times} times")
        object.__setattr__(self, "labels", tuple(listed))

    @property
    def bounds(self) -> tuple[float, float]:
        """The first and the last index."""
        return 0.0, len(self.labels) - 1.0

    @property
    def count(self) -> int:
        """The number of labels."""
        return len(self.labels)

    @cached_property
    def levels(self) -> Array:
        """The indices of the labels."""
        return _frozen(np.arange(self.count))

    def _place(self, x: Array) -> Array:
        return np.rint(x).clip(0, self.count - 1) + 0.0  # the sum turns -0.0 into 0.0

    def _value(self, places: Array) -> Array:
        return places


def as_input_kind(what: str, value: Any) -> Input:
    """Return an input from one of the four kinds, a pair of bounds, or a list of text labels."""
    if isinstance(value, Input):
        return value
    items = list(value) if isinstance(value, list | tuple | np.ndarray) else []
    try:
        if items and all(isinstance(item, str) for item in items):
            if len(items) == 2 and all(map(is_number, items)):
                raise InputError(
                    f"the text {value!r} could be bounds or labels; pass numbers, or a Categorical"
                )
            return Categorical(items)
        if len(items) == 2 and not any(isinstance(item, str | bool) for item in items):
            return Real(*items)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    raise InputError(
        f"{what} is {value!r}, but must be a pair (lower, upper), a list of text labels, or one of "
        "Real, Integer, Discrete and Categorical"
    )
