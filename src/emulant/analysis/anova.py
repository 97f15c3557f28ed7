"""The average, main effects and interactions of a predictor."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant.analysis.averaging import Averaging
from emulant.analysis.surface import Output, ResponseSurface
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.regions.measures import WeightLike
from emulant.regions.mixed import has_levels
from emulant.regions.tables import decode_column

# An interaction's size is judged on a grid of this many levels a side, since all pairs are tried.
_PAIR_LEVELS = 5
# Levels leave out this much of each tail of a distribution, which would fill most of a plot.
_TAIL = 1e-3


class Effects:
    r"""The functional analysis of variance of a predictor. `effects` makes one.

    An input is given by its number or its name, and the values of a categorical one by its labels.

    Attributes
    ----------
    mean, mean_std : float
        :math:`\mu_0`, the average over the region, and its standard deviation.
    names : tuple of str
    output : str
    region : Box, Grid or Mixed
    """

    def __init__(self, surface: ResponseSurface, weight: WeightLike) -> None:
        self._surface = surface
        self._measure = surface.independent(weight, "effects")
        self._averaging = Averaging(surface.posterior, self._measure)
        self.mean, self.mean_std = self._averaging.average()
        self.names = surface.names
        self.output = surface.runs.output
        self.region = surface.region

    def _effect(self, inputs: dict[int, Any], return_std: bool) -> Any:
        values = [self._surface.values(k, x, "x") for k, x in inputs.items()]
        try:
            arrays = np.broadcast_arrays(*values)
        except ValueError:
            raise InputError(f"the shapes {[x.shape for x in values]} do not broadcast") from None
        flat = {k: x.ravel() for k, x in zip(inputs, arrays, strict=True)}
        found = self._averaging.effect(flat, return_std)
        mean, std = (values.reshape(arrays[0].shape)[()] for values in found)
        return (mean, std) if return_std else mean

    def main(self, k: int | str, x: ArrayLike, return_std: bool = False) -> Any:
        r"""Return :math:`\mu_k(x) = E[\hat y \mid x_k = x] - \mu_0`, and if asked its std.

        The results have the shape of x.
        """
        return self._effect({self._surface.index(k): x}, return_std)

    def interaction(
        self, j: int | str, k: int | str, xj: ArrayLike, xk: ArrayLike, return_std: bool = False
    ) -> Any:
        r"""Return :math:`E[\hat y \mid x_j, x_k] - \mu_j - \mu_k - \mu_0`, and if asked its std.

        xj and xk broadcast, so ``xj[:, None]`` and ``xk`` give a table.
        """
        inputs = {self._surface.index(j): xj, self._surface.index(k): xk}
        if len(inputs) < 2:
            raise InputError("an interaction needs two different inputs")
        return self._effect(inputs, return_std)

    def strongest_pair(self, inputs: Sequence[int | str] | None = None) -> tuple[int, int]:
        """Return the two inputs, of these or of all, whose interaction is largest."""
        among = [self._surface.index(key) for key in (self.names if inputs is None else inputs)]
        if len(set(among)) < 2:
            raise InputError("an interaction needs two different inputs")

        def size(pair: tuple[int, int]) -> float:
            j, k = pair
            across = self.levels(j, _PAIR_LEVELS)
            down = self.levels(k, _PAIR_LEVELS)[:, None]
            return float(np.var(self.interaction(j, k, across, down)))

        return max(itertools.combinations(dict.fromkeys(among), 2), key=size)

    def levels(self, k: int | str, count: int = 41) -> Any:
        """Return evenly spaced values of an input, over the range that has weight.

        In a `Mixed` region they are all its labels, or up to `count` of its levels.
        """
        k = self._surface.index(k)
        x = self._values(k, count)
        if not has_levels(self.region.domain):
            return x
        return decode_column(x, self.region.categories[k], self.region._is_whole[k])

    def _values(self, k: int, count: int) -> Array:
        """`levels`, with indices for labels."""
        domain = self.region.domain
        if has_levels(domain) and domain._is_stepped[k]:
            levels = domain.levels[k]
            if levels is not None and (len(levels) <= count or domain._is_categorical[k]):
                return levels
            return domain._evenly(k, count)
        axis = (self._measure.axes or ())[k]
        low = axis.lower
        high = axis.upper
        if axis.density is not None or (axis.discrete and not self.region.is_discrete):
            low, high = axis.quantiles(np.array([_TAIL, 1 - _TAIL]))
        return (np.geomspace if axis.log else np.linspace)(low, high, count)

    def __repr__(self) -> str:
        return f"<Effects on {self.output}, of mean {self.mean:.6g} +- {self.mean_std:.2g}>"


def effects(
    model: Model,
    region: RegionLike | None = None,
    *,
    weight: WeightLike = None,
    output: Output = None,
) -> Effects:
    """Return the average, main effects and interactions of a model, with their error bars.

    They are in closed form, from one-dimensional integrals and exact sums over levels. A radial
    Matern, a callable trend or a Vecchia model takes quasi-Monte Carlo.

    Parameters
    ----------
    model : Kriging, AutoKriging or VecchiaKriging
    region : int, array_like of shape (d, 2), Box, Grid or Mixed, optional
        By default, the one that the model was fitted with. If there was none, an input ranges
        over all of its distribution or, if it has none, over the runs. A region cuts the
        distributions off at its bounds, and may list only some of a categorical input's labels.
    weight : list or mapping, optional
        For each input a smooth function, a SciPy distribution, a mapping from its labels or levels
        to weights, or None. There is a warning if over 5% of it lies well beyond the runs, or is
        cut off by the region.
    output : int or str, optional
        Which one, if the model has several.

    Returns
    -------
    Effects

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 6.
    """
    return Effects(ResponseSurface(model, region, output), weight)


def integral(
    model: Model,
    region: RegionLike | None = None,
    *,
    weight: WeightLike = None,
    output: Output = None,
) -> tuple[float, float]:
    r"""Return the mean and standard deviation of :math:`\int Y(x) \phi(x)\, dx`.

    The weight :math:`\phi` integrates to 1, so this is the average over the region. Multiply both
    results by the volume for the plain integral.

    Parameters
    ----------
    model, region, weight, output
        As in `effects`. Any region or weight that `IMSE` takes will do, by quasi-Monte Carlo.
        So will a joint SciPy distribution, which is whole if no region is given.

    Returns
    -------
    mean, std : float

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.
    """
    surface = ResponseSurface(model, region, output)
    return Averaging(surface.posterior, surface.measure(weight)).average()
