"""Full and fractional factorial designs."""

import math
import re
from collections.abc import Sequence

import numpy as np

from emulant import _memory
from emulant._typing import Array
from emulant._validation import as_count, as_number
from emulant.errors import InputError
from emulant.regions import RegionLike
from emulant.regions.box import as_box

# I is the identity, so by custom it names no input.
_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"


def _scaled(coded: Array, region: RegionLike, scale: float) -> Array:
    """Return in the region's units a design that is coded in [-1, 1]."""
    if as_number("scale", scale, positive=True) > 1:
        raise InputError(f"scale must be at most 1, which reaches the bounds, not {scale!r}")
    return as_box(region)._from_unit(0.5 + 0.5 * scale * coded)


def _combinations(counts: Sequence[int]) -> Array:
    """Return every combination of evenly spaced levels in [-1, 1], the last input fastest."""
    runs = math.prod(counts)
    _memory.require(min(4 * runs * len(counts), 1e30), "This factorial design", "Take a fraction.")
    index = np.arange(runs)
    coded = np.empty((runs, len(counts)))
    for k in reversed(range(len(counts))):
        index, place = np.divmod(index, counts[k])
        coded[:, k] = (2 * place + 1 - counts[k]) / max(counts[k] - 1, 1)
    return coded


def factorial(levels: int | Sequence[int], region: RegionLike, scale: float = 1.0) -> Array:
    """Return every combination of evenly spaced levels of the inputs.

    Parameters
    ----------
    levels : int or sequence of int
        The number of levels, for all inputs or for each. One level is the centre.
    region : int, array_like of shape (d, 2) or Box
        The range of each input. An int is the unit cube in that many inputs.
    scale : float, default 1.0
        Shrinks the design toward the centre. At 1 it reaches the bounds.

    Returns
    -------
    ndarray of shape (product of the levels, d)
        The runs, in the region's units, with the last input changing fastest.

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> factorial([2, 3], [(0, 1), (10, 20)]).tolist()
    [[0.0, 10.0], [0.0, 15.0], [0.0, 20.0], [1.0, 10.0], [1.0, 15.0], [1.0, 20.0]]
    """
    d = as_box(region).d
    counts = list(levels) if isinstance(levels, list | tuple | np.ndarray) else [levels] * d
    if len(counts) != d:
        raise InputError(f"levels has {len(counts)} counts, but there are {d} inputs")
    return _scaled(_combinations([as_count("levels", count) for count in counts]), region, scale)


def _word(text: str, d: int) -> int:
    """Return a product of inputs as bits, with bit d for a minus sign.

    The product of two words is then their exclusive or, and the identity is 0.
    """
    bits = 1 << d if text.startswith("-") else 0
    letters = text.lstrip("+-")
    if letters == "I":
        return bits
    if not letters or not set(letters) <= set(_LETTERS[:d]):
        raise InputError(f"the generator {text!r} must use only the letters {_LETTERS[:d]}")
    for letter in letters:
        bits ^= 1 << _LETTERS.index(letter)
    return bits


def _last_input(word: int, d: int) -> int:
    """Return the last input in a word, or -1 if it has none."""
    return (word % (1 << d)).bit_length() - 1


def _independent_words(generators: Sequence[str], d: int) -> dict[int, int]:
    """Return words that equal the identity, each under the input that it decides: its last."""
    text = re.sub(r"\s*=\s*", "=", " ".join(generators).upper())
    words: dict[int, int] = {}
    for equation in re.findall(r"[^,;\s]+", text):
        first, *others = (_word(side, d) for side in equation.split("="))
        for word in [first ^ other for other in others] or [first]:
            # Gaussian elimination, modulo 2.
            while (last := _last_input(word, d)) in words:
                word ^= words[last]
            if last >= 0:
                words[last] = word
            elif word:
                raise InputError(f"the generator {equation!r} contradicts the others")
    return words


def fractional_factorial(
    generators: str | Sequence[str], region: RegionLike, scale: float = 1.0
) -> Array:
    """Return the fraction of the two-level factorial on which some products of inputs are +1.

    Parameters
    ----------
    generators : str or sequence of str
        The inputs are A, B, C, ..., leaving out I. Give a defining relation, "I = ABCD = CDEF";
        its words, ``["ABCD", "CDEF"]``; or equations, "D = ABC, F = -CDE".
    region : int, array_like of shape (d, 2) or Box
        The range of each input. An int is the unit cube in that many inputs.
    scale : float, default 1.0
        Shrinks the design toward the centre. At 1 it reaches the bounds.

    Returns
    -------
    ndarray of shape (2 ** (d - independent generators), d)
        The runs, in the region's units.

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> fractional_factorial("C = AB", 3).tolist()
    [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 1.0]]
    """
    d = as_box(region).d
    items = [generators] if isinstance(generators, str) else generators
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise InputError(f'generators must be text such as "I = ABCD = CDEF", not {generators!r}')
    words = _independent_words(items, d)
    coded = _combinations([1 if k in words else 2 for k in range(d)])
    for last, word in sorted(words.items()):
        others = [k for k in range(last) if word >> k & 1]
        sign = -1 if word >> d else 1
        coded[:, last] = sign * coded[:, others].prod(axis=1)
    constant = np.flatnonzero(np.ptp(coded, axis=0) == 0)
    if len(constant):
        raise InputError(f"these generators hold the input {_LETTERS[constant[0]]} constant")
    return _scaled(coded, region, scale)
