"""Full and fractional factorial designs."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from emulant import _memory
from emulant._typing import Array
from emulant._validation import as_count, as_number
from emulant.errors import InputError
from emulant.regions import Box, Categorical, Integer, Mixed, RegionLike, as_region
from emulant.regions.inputs import Stepped, along

# I is the identity, so by custom it names no input.
_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"


def _as_factors(region: RegionLike) -> Box | Mixed:
    """Return a region in which every combination of the inputs' values can be run."""
    factors = as_region(region)
    if factors.has_constraints:
        raise InputError(
            "a factorial has every combination of levels, which constraints rule out; use "
            "latin_hypercube or maximin"
        )
    if not isinstance(factors, Box | Mixed):
        raise InputError(f"a box is needed here, or a Mixed region, not {factors!r}")
    return factors


def _stepped_inputs(region: Box | Mixed) -> dict[int, Stepped]:
    inputs = region.inputs if isinstance(region, Mixed) else ()
    return {k: own for k, own in enumerate(inputs) if isinstance(own, Stepped)}


def _chosen_levels(own: Stepped, shares: Array) -> Array:
    """Return a different level for each of some increasing shares, as near to them as can be."""
    if isinstance(own, Integer) and own.log:
        wanted = own._place(along(*own.bounds, True, shares))
    else:
        wanted = np.rint(shares * (own.count - 1))
    turns = np.arange(len(shares))
    return own._value(np.maximum.accumulate(wanted - turns).clip(0, own.count - len(turns)) + turns)


def _scaled(coded: Array, region: Box | Mixed, scale: float) -> Array:
    """Return in the region's units a design that is coded in [-1, 1]."""
    if as_number("scale", scale, positive=True) > 1:
        raise InputError(f"scale must be at most 1, which reaches the bounds, not {scale!r}")
    U = 0.5 + 0.5 * scale * coded
    X = region.box._from_unit(U)
    for k, own in _stepped_inputs(region).items():
        shares, places = np.unique(U[:, k], return_inverse=True)
        X[:, k] = _chosen_levels(own, shares)[places]
    return X


def _level_count(count: int | None, own: Stepped | None, name: str, is_for_all: bool) -> int:
    """Return how many levels of one input a factorial takes."""
    if own is not None and count is None:
        return int(own.count)
    if count is None:
        raise InputError(f"levels must be a number for {name}, which is a real input")
    count = as_count("levels", count)
    if own is None:
        return count
    most = int(own.count)
    taken = most if isinstance(own, Categorical) else min(count, most)
    if taken != count and not is_for_all:
        raise InputError(f"levels has {count} for {name}, which has {most}; give None for them all")
    return taken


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


def factorial(
    levels: int | Sequence[int | None] | None, region: RegionLike, scale: float = 1.0
) -> Array:
    """Return a full factorial design: every combination of evenly spaced levels of the inputs.

    Use it for a sweep of a few inputs, or for a grid on which to plot. The number of runs
    multiplies with each input, so `latin_hypercube` is usually better for fitting a model.

    Parameters
    ----------
    levels : int or None, or a sequence of them
        The number of levels, for all inputs or for each. A single level lies at the centre. In a
        `Mixed` region, None takes all of an input's levels, one number for all inputs takes no more
        than an input has, and a categorical input always takes every label.
    region : int, array_like of shape (d, 2), Box, or Mixed without constraints
        The range of each input. An int is the unit cube in that many inputs.
    scale : float, default=1.0
        The share of each range that the design spans, about its centre. At 1 it reaches the bounds.

    Returns
    -------
    ndarray of shape (product of the levels, d)
        The runs, in the region's units, with the last input changing fastest.

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> import emulant as em
    >>> em.design.factorial([2, 3], [(0, 1), (10, 20)]).tolist()
    [[0.0, 10.0], [0.0, 15.0], [0.0, 20.0], [1.0, 10.0], [1.0, 15.0], [1.0, 20.0]]
    """
    factors = _as_factors(region)
    is_for_all = not isinstance(levels, list | tuple | np.ndarray)
    given: list[Any] = [levels] * factors.d if is_for_all else list(levels)  # type: ignore[arg-type]
    if len(given) != factors.d:
        raise InputError(f"levels has {len(given)} counts, but there are {factors.d} inputs")
    stepped = _stepped_inputs(factors)
    counts = [
        _level_count(count, stepped.get(k), factors._names[k], is_for_all)
        for k, count in enumerate(given)
    ]
    return _scaled(_combinations(counts), factors, scale)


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
    """Return a part of the factorial design that has two levels of each input.

    Use it to screen many inputs in few runs, if their effects are nearly linear. With the levels of
    each input coded as -1 and +1, the design keeps the runs at which some products of inputs,
    called generators, are +1. Each generator halves the number of runs.

    Parameters
    ----------
    generators : str or sequence of str
        The products, in which the inputs are called A, B, C and so on, leaving out I. Give a
        defining relation, as in "I = ABCD = CDEF"; or its words, as in ``["ABCD", "CDEF"]``; or
        equations, as in "D = ABC, F = -CDE".
    region : int, array_like of shape (d, 2), Box, or Mixed without constraints
        The range of each input. An int is the unit cube in that many inputs. A categorical input
        must have two labels.
    scale : float, default=1.0
        The share of each range that the design spans, about its centre. At 1 it reaches the bounds.

    Returns
    -------
    ndarray of shape (2 ** (d - independent generators), d)
        The runs, in the region's units.

    References
    ----------
    Morris's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    Half of the eight corners of a cube:

    >>> import emulant as em
    >>> em.design.fractional_factorial("C = AB", 3).tolist()
    [[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 1.0]]
    """
    factors = _as_factors(region)
    d = factors.d
    for k, own in _stepped_inputs(factors).items():
        if own.count < 2 or (isinstance(own, Categorical) and own.count > 2):
            raise InputError(
                f"a fraction takes two levels of each input, but {factors._names[k]} has "
                f"{own.count}; use factorial, or latin_hypercube, which balances pairs of levels"
            )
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
    return _scaled(coded, factors, scale)
