"""What every kind of input can do.

A *share* is a number from 0 to 1. Evenly spread shares give evenly spread values of an input.
"""

import math
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from emulant._typing import Array

Category: TypeAlias = str | int | float | bool

# A range of more integers than this is never listed. An average over it is taken as an integral,
# which differs from the sum by under 1e-8 of the second derivative in the unit cube.
MOST_LISTED_INTEGERS = 4096


def along(lower: float, upper: float, log: bool, shares: Array) -> Array:
    """Return the values that lie these shares of the way along a range."""
    return lower * (upper / lower) ** shares if log else lower + (upper - lower) * shares


def share_along(lower: float, upper: float, log: bool, values: Array) -> Array:
    """Undo `along`."""
    if log:
        return np.log(values / lower) / math.log(upper / lower)
    return (values - lower) / (upper - lower)


class Input(ABC):
    """The values that one input of a `Mixed` region may take.

    This is the base class of `Real`, `Integer`, `Discrete` and `Categorical`. Make one of those,
    and use this class to test for any of them.

    Examples
    --------
    >>> import emulant as em
    >>> plies = em.Integer(2, 5)
    >>> isinstance(plies, em.regions.Input), plies.bounds, plies.count
    (True, (2.0, 5.0), 4)
    """

    log: bool

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @property
    def count(self) -> float:
        """The number of values, which may be infinite."""
        return math.inf

    @property
    def levels(self) -> Array | None:
        """The values in increasing order, or None if there are too many to list."""
        return None

    @abstractmethod
    def _at(self, shares: Array) -> Array:
        """Return the value at each share."""

    @abstractmethod
    def _cell(self, x: Array) -> tuple[Array, Array]:
        """Return the least and the greatest share that give the value nearest to each x."""

    @abstractmethod
    def _nearest(self, x: Array) -> Array:
        """Return the allowed value that is nearest to each x."""


class Stepped(Input):
    """An input with separate values. A value's *place* is its number among them, from 0."""

    @abstractmethod
    def _place(self, x: Array) -> Array:
        """Return the place of the value that is nearest to each x."""

    @abstractmethod
    def _value(self, places: Array) -> Array:
        """Return the value in each place."""

    @property
    def weights(self) -> Array:
        """The share of each value in an even spread."""
        return np.diff(self._share_before(np.arange(self.count + 1.0)))

    def _share_before(self, places: Array) -> Array:
        """Return the share of the weight that the earlier places have."""
        return places / self.count

    def _place_at(self, shares: Array) -> Array:
        return np.floor(shares * self.count)

    def _at(self, shares: Array) -> Array:
        return self._value(self._place_at(shares).clip(0, self.count - 1))

    def _cell(self, x: Array) -> tuple[Array, Array]:
        places = self._place(x)
        return self._share_before(places), self._share_before(places + 1)

    def _nearest(self, x: Array) -> Array:
        return self._value(self._place(x))


def is_number(label: Category) -> bool:
    """Return whether a label is a number, or text that reads as one."""
    try:
        float(label)
    except ValueError:
        return False
    return True
