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
    if as_number("scale", scale, positive=True) > 1:
        raise InputError(f"scale must be at most 1, which reaches the bounds, not {scale!r}")
    return as_box(region)._from_unit(0.5 + 0.5 * scale * coded)


def _combinations(counts: Sequence[int]) -> Array:
    """Return every combination of evenly spaced levels in [-1, 1], the last input fastest."""
    runs = math.prod(counts)
    _memory.require(min(4 * runs * len(counts), 1e30), "This factorial design", "Take a fraction.")
    index, out = np.arange(runs), np.empty((runs, len(counts)))
    for k in reversed(range(len(counts))):
        index, place = np.divmod(index, counts[k])
        out[:, k] = (2 * place + 1 - counts[k]) / max(counts[k] - 1, 1)
    return out


def factorial(levels: int | Sequence[int], region: RegionLike, scale: float = 1.0) -> Array:
    """Return every combination of evenly spaced levels of the inputs.

    Parameters
    ----------
    levels : int or sequence of int
        The number of levels, for all inputs or for each. One level is the centre.
    region : int, array_like of shape (d, 2) or Box
    scale : float
        Shrinks the design toward the centre. At 1 it reaches the bounds.

    Returns
    -------
    ndarray of shape (product of the levels, d)

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.
    """
    d = as_box(region).d
    counts = list(levels) if isinstance(levels, list | tuple | np.ndarray) else [levels] * d
    if len(counts) != d:
        raise InputError(f"levels has {len(counts)} counts, but there are {d} inputs")
    return _scaled(_combinations([as_count("levels", count) for count in counts]), region, scale)


def _word(text: str, d: int) -> int:
    """Return a product of inputs as bits, with bit d for a minus sign."""
    bits = 1 << d if text.startswith("-") else 0
    letters = text.lstrip("+-")
    for letter in "" if letters == "I" else letters or "?":
        if letter not in _LETTERS[:d]:
            raise InputError(f"the generator {text!r} must use only the letters {_LETTERS[:d]}")
        bits ^= 1 << _LETTERS.index(letter)
    return bits


def fractional_factorial(
    generators: str | Sequence[str], region: RegionLike, scale: float = 1.0
) -> Array:
    """Return the fraction of the two-level factorial on which some products of inputs are +1.

    Parameters
    ----------
    generators : str or sequence of str
        The inputs are A, B, C, ..., leaving out I. Give a defining relation, "I = ABCD = CDEF";
        its words, ``["ABCD", "CDEF"]``; or equations, "D = ABC, F = -CDE".
    region, scale
        As in `factorial`.

    Returns
    -------
    ndarray of shape (2 ** (d - independent generators), d)

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> fractional_factorial("C = AB", 3).tolist()
    [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 1.0]]
    """
    d, items = as_box(region).d, [generators] if isinstance(generators, str) else generators
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise InputError(f'generators must be text such as "I = ABCD = CDEF", not {generators!r}')
    # Each word, reduced by those before it, decides its last input.
    words: dict[int, int] = {}
    for equation in re.findall(r"[^,;\s]+", re.sub(r"\s*=\s*", "=", " ".join(items).upper())):
        first, *others = (_word(side, d) for side in equation.split("="))
        for word in [first ^ other for other in others] or [first]:
            while (last := (word % (1 << d)).bit_length() - 1) in words:
                word ^= words[last]
            if last < 0 and word:
                raise InputError(f"the generator {equation!r} contradicts the others")
            words |= {last: word} if word else {}
    coded = _combinations([1 if k in words else 2 for k in range(d)])
    for last, word in sorted(words.items()):
        coded[:, last] = coded[:, [k for k in range(last) if word >> k & 1]].prod(axis=1)
        coded[:, last] *= -1 if word >> d else 1
    for k in np.flatnonzero(np.ptp(coded, axis=0) == 0):
        raise InputError(f"these generators hold the input {_LETTERS[k]} constant")
    return _scaled(coded, region, scale)
