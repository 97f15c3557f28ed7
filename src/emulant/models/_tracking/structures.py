"""The correlations that compete to follow the runs, and their variables.

A *point* holds the logarithm of how far the correlation falls across each input, then that of the
nugget, then the curvature of the output. After those comes the log weight of any additive terms, or
the curvature of each input that is bent.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from emulant._core.correlation.kernel import Kernel
from emulant._core.numerics.links import Link, Links
from emulant._typing import Array, Indices
from emulant.correlations import Gaussian, Matern, Scaled
from emulant.correlations.base import Term


@dataclass(frozen=True)
class Structure:
    """A family on all the inputs, perhaps with a term or a curve for each.

    It must be `handicap` units of log probability ahead of the plain Matern to be chosen.
    """

    family: Scaled
    handicap: float = 0.0
    has_terms: bool = False
    bends_inputs: bool = False


_MATERN = Matern(nu=2.5, radial=True)
STRUCTURES = {
    "matern": Structure(_MATERN),
    "gaussian": Structure(Gaussian(), 1.0),
    "additive": Structure(Gaussian(), 2.0, has_terms=True),
    "warped": Structure(Gaussian(), 2.0, bends_inputs=True),
    "rough": Structure(Matern(nu=1.5, radial=True)),
}


@dataclass(frozen=True)
class Layout:
    """A structure on some columns, as the core takes it.

    `curves` has the variable of each column's curvature, or -1, and last that of the output's.
    """

    terms: tuple[Term, ...]
    links: Links
    curves: Indices
    size: int  # of a point

    def kernel(self, parameters: Array) -> Kernel:
        """Return the correlation, given the core's parameters, which end in nugget and sigma2."""
        return Kernel(self.terms, parameters[:-2], len(self.curves) - 1)


@functools.lru_cache(maxsize=64)
def layout_of(name: str, owners: tuple[int, ...]) -> Layout:
    """Return the layout of a structure on the columns of these inputs."""
    structure = STRUCTURES[name]
    d = max(owners) + 1
    size = d + 2
    coefficient, power, _ = structure.family._near_zero(0)
    (whole,) = structure.family._terms(len(owners))

    def thetas(term: Term, shift: float) -> list[tuple[Link, int, int, float, float]]:
        """Return the links by which an input's variable, plus `shift`, is log(c theta^power)."""
        offset = (shift - math.log(coefficient)) / power
        return [(Link.LOGARITHM, owners[c], -1, offset, 1 / power) for c in term.inputs]

    terms = [whole]
    entries = thetas(whole, 0.0)
    if structure.has_terms:
        entries.append((Link.SHARE, -1, -1, 0.0, 1.0))
        for k in range(d):
            terms.append(replace(whole, inputs=tuple(np.flatnonzero(np.equal(owners, k)).tolist())))
            # Alone, an input has all the fall in correlation that the d of them share in the whole.
            entries += thetas(terms[-1], math.log(d))
            entries.append((Link.SHARE, size, -1, 0.0, 1.0))
        size += 1
    curves = np.append(np.full(len(owners), -1), d + 1)
    if structure.bends_inputs:
        ordered = [c for c, owner in enumerate(owners) if owners.count(owner) == 1]
        curves[ordered] = size + np.arange(len(ordered))
        size += len(ordered)
    entries += [(Link.LOGARITHM, d, -1, 0.0, 1.0), (Link.FIXED, -1, -1, 1.0, 0.0)]
    return Layout(tuple(terms), Links(entries, size), curves, size)
