"""scikit-learn's kernels in the core's terms."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.gaussian_process import kernels

from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.likelihood import Likelihood
from emulant._core.kriging.system import System
from emulant._core.numerics.links import Link, Links
from emulant._typing import Array
from emulant.correlations import Gaussian, Matern

_Entry = tuple[Link, int, int, float, float]
_Leaf = tuple[Any, int]  # a kernel, and where its free parameters start in theta


class Untranslatable(Exception):
    """The core has no form for this kernel."""


def _products(kernel: Any, start: int) -> Iterator[list[_Leaf]]:
    """Multiply a kernel out. Exact types decide: a subclass may compute anything."""
    if type(kernel) in (kernels.Sum, kernels.Product):
        sides = _products(kernel.k1, start), _products(kernel.k2, start + kernel.k1.n_dims)
        if type(kernel) is kernels.Sum:
            yield from itertools.chain(*sides)
        else:
            yield from (a + b for a, b in itertools.product(*sides))
    elif type(kernel) in (kernels.ConstantKernel, kernels.WhiteKernel, kernels.RBF, kernels.Matern):
        yield [(kernel, start)]
    else:
        raise Untranslatable


def _size(leaves: list[_Leaf]) -> _Entry:
    """Return the link of a product of constants and noise levels, at most one of them free."""
    free = [start for leaf, start in leaves if leaf.n_dims]
    values = [
        vars(leaf).get("constant_value", vars(leaf).get("noise_level"))
        for leaf, _ in leaves
        if not leaf.n_dims
    ]
    if len(free) > 1 or any(np.ndim(value) or value <= 0 for value in values):
        raise Untranslatable
    factor = float(np.prod(values))
    return (
        (Link.LOGARITHM, free[0], -1, math.log(factor), 1.0)
        if free
        else (Link.FIXED, -1, -1, factor, 0.0)
    )


def _shape(leaf: Any, start: int, d: int) -> tuple[Any, list[_Entry]]:
    """Return the core's term of an RBF or a Matern, and the links of its theta."""
    nu = getattr(leaf, "nu", math.inf)
    lengths = np.ravel(leaf.length_scale)
    if len(lengths) not in (1, d) or not (0 < nu < 1000 or nu == math.inf) or lengths.min() <= 0:
        raise Untranslatable
    family, factor, power = (
        (Gaussian(), 0.5, -2.0)
        if nu == math.inf
        else (Matern(nu=nu, radial=True), math.sqrt(2 * nu), -1.0)
    )
    links = [
        (Link.LOGARITHM, start + int(k), -1, math.log(factor), power)
        if leaf.n_dims
        else (Link.FIXED, -1, -1, factor * lengths[k] ** power, 0.0)
        for k in np.arange(d) % len(lengths)
    ]
    return family._terms(d)[0], links


@dataclass(frozen=True)
class Translation:
    """A sum of weighted terms and a noise level, as functions of scikit-learn's theta."""

    terms: list[Any]
    links: Links
    d: int
    lengths: dict[int, int | None]  # the input that each free length scale belongs to
    noise: int  # the place of a free noise level, or -1

    @classmethod
    def of(cls, kernel: Any, d: int) -> "Translation | None":
        """Return the translation of a sum of products, if each has at most one shape."""
        terms = []
        entries = list[_Entry]()
        noises = list[_Entry]()
        lengths = dict[int, int | None]()
        flat = Gaussian()._terms(1)[0]
        zero = (Link.FIXED, -1, -1, 0.0, 0.0)
        try:
            for leaves in _products(kernel, 0):
                shapes = [own for own in leaves if isinstance(own[0], kernels.RBF)]
                whites = [own for own in leaves if type(own[0]) is kernels.WhiteKernel]
                size = _size([own for own in leaves if not isinstance(own[0], kernels.RBF)])
                if len(shapes) + len(whites) > 1 or (whites and noises):
                    return None
                if whites:
                    noises.append(size)
                    continue
                term, links = _shape(*shapes[0], d) if shapes else (flat, [zero])
                terms.append(term)
                entries += [*links, size]
                for leaf, start in shapes:
                    lengths |= {
                        start + k: k if leaf.n_dims > 1 else None for k in range(leaf.n_dims)
                    }
        except Untranslatable:
            return None
        # The core gives weights only to the terms of a sum.
        while len(terms) < 2:
            terms.append(flat)
            entries += [zero, zero]
        entries += [noises[0] if noises else zero, (Link.FIXED, -1, -1, 1.0, 0.0)]
        return cls(terms, Links(entries, kernel.n_dims), d, lengths, entries[-2][1])

    def kernel(self, theta: Array) -> Kernel:
        """Return the core's kernel, without the noise."""
        return Kernel(self.terms, self.links(theta)[:-2], self.d)

    def likelihood(self, X: Array, y: Array, alpha: Array) -> tuple[Likelihood, System]:
        """Return minus the log marginal likelihood of one target, as a function of theta."""
        kernel = self.kernel(np.zeros(self.links.n_variables))
        data = np.array(y, dtype=float)[:, None]
        system = System(
            kernel, Sites(X), data, np.ones((1, len(X))), np.array(alpha, dtype=float), False, 0.0
        )
        return Likelihood(system, self.links, False, 0.0, np.zeros((1, 2))), system
