"""Optimised Latin hypercubes as a SciPy engine."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from emulant._typing import Array
from emulant._validation import as_choice, as_number
from emulant.design import latin_hypercube
from emulant.errors import InputError

# SciPy's two optimisers aim at the same things as these criteria.
_CRITERIA = {"random-cd": "uniform", "lloyd": "maximin"} | {
    name: name for name in ("maximin", "uniform", "maxpro", "correlation")
}


class LatinHypercube(qmc.QMCEngine):
    """A `scipy.stats.qmc.QMCEngine` that draws from `emulant.design.latin_hypercube`.

    Parameters
    ----------
    d : int
    scramble : bool
        Place each point at random in its cell, not at the centre.
    strength : int
        Only 1.
    optimization : {"maximin", "uniform", "maxpro", "correlation", "random-cd", "lloyd"} or None
        "random-cd" is "uniform", and "lloyd" is "maximin". None is a random order.
    effort : float
    rng, seed : int, numpy.random.Generator or None
        Two names for the same thing, as in SciPy.
    """

    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        strength: int = 1,
        optimization: str | None = "maximin",
        effort: float = 1.0,
        rng: Any = None,
        seed: Any = None,
    ) -> None:
        if strength != 1:
            raise InputError("strength must be 1; SciPy's LatinHypercube has strength 2")
        if rng is not None and seed is not None:
            raise InputError("give rng or seed, not both")
        source = seed if rng is None else rng
        is_legacy = isinstance(source, np.random.RandomState)
        super().__init__(d, rng=source.randint(2**31) if is_legacy else source)
        self.scramble, self.effort = scramble, as_number("effort", effort, positive=True)
        self.criterion = (
            optimization and _CRITERIA[as_choice("optimization", optimization, _CRITERIA)]
        )
        self._init_quad = {"d": d, "scramble": True, "optimization": optimization, "effort": effort}

    def _random(self, n: Any = 1, *, workers: Any = 1) -> Array:
        if n == 0 or self.d == 0:
            return np.empty((n, self.d))
        levels = "random" if self.scramble else "centers"
        X = latin_hypercube(n, int(self.d), self.criterion, levels, self.rng, effort=self.effort)
        return np.minimum(X, np.nextafter(1.0, 0.0))
