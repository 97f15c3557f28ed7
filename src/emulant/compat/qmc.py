"""SciPy's Latin hypercube engine, with emulant's optimised designs by name."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from emulant._typing import Array
from emulant._validation import as_number, listing
from emulant.design import latin_hypercube
from emulant.errors import InputError, InputTypeError

# SciPy's two optimisers aim at the same things as these criteria.
_SCIPY_CRITERIA = {"random-cd": "uniform", "lloyd": "maximin"}
_CRITERIA = _SCIPY_CRITERIA | {
    name: name for name in ("maximin", "uniform", "maxpro", "correlation")
}


def _check_method(optimization: Any, strength: Any) -> str | None:
    """Return the name of the optimisation in lower case, since SciPy takes it in any."""
    if strength not in (1, 2):
        raise InputError(f"{strength!r} is not a valid strength; it must be 1 or 2")
    if optimization is None:
        return None
    name = str(optimization).lower()
    if name not in _CRITERIA:
        raise InputError(
            f"{optimization!r} is not a valid optimization method; there are "
            f"{listing(map(repr, _CRITERIA))}, and None"
        )
    if strength == 2 and name not in _SCIPY_CRITERIA:
        raise InputError(f"optimization={name!r} would undo strength=2; leave out one of them")
    return name


class LatinHypercube(qmc.LatinHypercube):
    """A drop-in `scipy.stats.qmc.LatinHypercube`, which can also draw optimised designs.

    By default it draws what SciPy draws from the same seed. Each point is then uniform on the
    cube, so the mean of a function over the points is an unbiased estimate of its integral
    (McKay, Beckman and Conover 1979). That does not hold for an optimised design, which is meant
    for fitting a model.

    Parameters
    ----------
    d : int
        The number of inputs.
    scramble : bool, default=True
        Whether to place each point at random in its cell, rather than at the centre.
    strength : {1, 2}, default=1
        With 2, each pair of inputs is covered evenly too. SciPy then draws the design, and
        optimises it.
    optimization : str, default=None
        The criterion of `emulant.design.latin_hypercube`: "maximin", "uniform", "maxpro" or
        "correlation". SciPy's "random-cd" stands for "uniform", and its "lloyd" for "maximin". None
        pairs the cells at random.
    effort : float, default=1.0
        How hard to optimise, as a multiple of the usual amount of work.
    rng, seed : int, numpy.random.Generator, numpy.random.RandomState or None, default=None
        Two names for the source of random numbers, as in SciPy. Give at most one. None gives a new
        design each time.

    Examples
    --------
    >>> import numpy as np
    >>> from emulant.compat.qmc import LatinHypercube
    >>> engine = LatinHypercube(2, scramble=False, optimization="maximin", effort=0.1, rng=0)
    >>> np.sort(engine.random(4)[:, 0])
    array([0.125, 0.375, 0.625, 0.875])
    """

    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        strength: int = 1,
        optimization: str | None = None,
        effort: float = 1.0,
        rng: Any = None,
        seed: Any = None,
    ) -> None:
        name = _check_method(optimization, strength)
        if rng is not None and seed is not None:
            raise InputTypeError(
                "got multiple values for argument now known as `rng`; give rng or seed, not both"
            )
        self.effort = as_number("effort", effort, positive=True)
        self.criterion = _CRITERIA[name] if name and strength == 1 else None
        if name == "random-cd" and d == 1:
            # All orders of one input are equally good, and SciPy leaves the one that it drew.
            self.criterion = None

        source = seed if rng is None else rng
        options: dict[str, Any] = {"scramble": scramble, "strength": strength}
        if not isinstance(source, np.random.RandomState):
            options["rng"] = source
        elif self.criterion is None and strength == 1:
            options["seed"] = source
        else:
            options["rng"] = source.randint(2**31)
        if strength == 2:
            options["optimization"] = name
        super().__init__(d, **options)
        # `scipy.integrate.qmc_quad` builds more engines from these arguments.
        self._init_quad = {
            "d": d,
            "scramble": True,
            "strength": strength,
            "optimization": name,
            "effort": effort,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles lack the attribute in which SciPy keeps its way to draw.
        vars(self).update({"lhs_method": self._random_lhs} | state)

    def _random(self, n: Any = 1, *, workers: Any = 1) -> Array:
        if self.criterion is None or n == 0 or self.d == 0:
            return super()._random(n, workers=workers)
        levels = "random" if self.scramble else "centers"
        X = latin_hypercube(n, int(self.d), self.criterion, levels, self.rng, effort=self.effort)
        return np.minimum(X, np.nextafter(1.0, 0.0))
