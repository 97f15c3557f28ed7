"""The average, main effects and interactions of a predictor."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._lazy import cached_property
from emulant._typing import Array
from emulant.analysis.averaging import Averaging
from emulant.analysis.measuring import (
    independent_measure,
    measure_on,
)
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
    r"""What each input, and each pair of inputs, does to a model's prediction on average.

    The prediction is split into its overall average, a *main effect* of each input, and an
    *interaction* of each pair. `effects` makes this object; do not construct it yourself.

    Attributes
    ----------
    mean : float
        The average :math:`\mu_0` of the prediction over the region.
    names : tuple of str
        The names of the inputs.
    output : str
        The name of the output.
    region : Box, Grid or Mixed
        The ranges over which the inputs were averaged.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.analysis.effects(model, 2).main(0, [0.0, 1.0]).round(2)
    array([-0.75,  0.75])
    """

    def __init__(self, surface: ResponseSurface, weight: WeightLike) -> None:
        self._surface = surface
        self._measure = independent_measure(surface, weight, "effects")
        self._averaging = Averaging(surface.posterior, self._measure)
        self.mean = self._averaging.mean()
        self.names = surface.names
        self.output = surface.runs.output
        self.region = surface.region

    @cached_property
    def mean_std(self) -> float:
        """The standard deviation of `mean`, which says how unsure the model is of it."""
        return self._averaging.mean_std()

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
        r"""Return an input's main effect: how far the average output moves when it is held at x.

        It is :math:`\mu_k(x) = E[\hat y \mid x_k = x] - \mu_0`.

        Parameters
        ----------
        k : int or str
            The input's number or name.
        x : array_like
            Values of that input, or labels if it is categorical.
        return_std : bool, default=False
            Also return the effect's standard deviation, which says how unsure the model is of it.

        Returns
        -------
        effect : ndarray
            It has the shape of x.
        std : ndarray
            Only with `return_std`.
        """
        return self._effect({self._surface.index(k): x}, return_std)

    def interaction(
        self, j: int | str, k: int | str, xj: ArrayLike, xk: ArrayLike, return_std: bool = False
    ) -> Any:
        r"""Return what two inputs do together, beyond the sum of their main effects.

        It is :math:`E[\hat y \mid x_j, x_k] - \mu_j - \mu_k - \mu_0`.

        Parameters
        ----------
        j, k : int or str
            The numbers or names of two different inputs.
        xj, xk : array_like
            Their values or labels. They broadcast, so ``xj[:, None]`` and ``xk`` give a table.
        return_std : bool, default=False
            Also return the effect's standard deviation, which says how unsure the model is of it.

        Returns
        -------
        effect : ndarray
            It has the broadcast shape of xj and xk.
        std : ndarray
            Only with `return_std`.
        """
        inputs = {self._surface.index(j): xj, self._surface.index(k): xk}
        if len(inputs) < 2:
            raise InputError("an interaction needs two different inputs")
        return self._effect(inputs, return_std)

    def strongest_pair(self, inputs: Sequence[int | str] | None = None) -> tuple[int, int]:
        """Return the numbers of the two inputs whose interaction is largest.

        Parameters
        ----------
        inputs : sequence of int or str, default=None
            The inputs to choose among. With None, all of them.
        """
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
        """Return evenly spaced values of an input, at which to look at its effect.

        They span the range that has weight. A categorical input gives all its labels.

        Parameters
        ----------
        k : int or str
            The input's number or name.
        count : int, default=41
            How many values. An input with fewer allowed values gives just those.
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
    """Return what each input does to a model's prediction, on average over the other inputs.

    Use it to see the shape of an input's effect, with error bars. To rank the inputs, use
    `sobol_indices`. The averages are exact where the model is a sum of products. For a transformed
    output, a radial Matern correlation, a callable trend or a model of very many runs, they come
    from an evenly spread sample of the inputs.

    Parameters
    ----------
    model : fitted model
        The model to ask.
    region : int, array_like of shape (d, 2), Box, Grid or Mixed, default=None
        The ranges of the inputs. With None, it is the region that the model was fitted with. If
        there was none, an input ranges over all of its distribution or else over the runs. A region
        cuts the distributions off at its bounds, and may list only some of an input's labels.
    weight : list or mapping, default=None
        How often each input takes each value. For each input, give a smooth function, a SciPy
        distribution, a mapping from its labels or levels to weights, or None for equal weights.
        There is a warning if over 5% of it lies well beyond the runs, or is cut off by the region.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.

    Returns
    -------
    Effects
        The overall average, and methods for the main effects and interactions.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 6.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> effects = em.analysis.effects(model, 2)
    >>> print(round(effects.mean, 2), effects.main(1, [0.0, 1.0]).round(2))
    0.75 [-0.25  0.25]
    """
    return Effects(ResponseSurface(model, region, output), weight)


def integral(
    model: Model,
    region: RegionLike | None = None,
    *,
    weight: WeightLike = None,
    output: Output = None,
) -> tuple[float, float]:
    r"""Return the average of the output over a region, and how unsure the model is of it.

    The average is :math:`\int Y(x) \phi(x)\, dx`, where the weight :math:`\phi` integrates to 1.
    Multiply both results by the region's volume for the plain integral.

    Parameters
    ----------
    model : fitted model
        The model to ask.
    region : Region or bounds, default=None
        Any region, with or without constraints. With None, it is the model's own.
    weight : list, mapping or distribution, default=None
        As in `effects`, or any weight that `emulant.criteria.IMSE` takes, or a joint SciPy
        distribution, which is used whole if no region is given. With None, the weight is even.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.

    Returns
    -------
    mean, std : float
        The average, and its standard deviation.

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> mean, std = em.analysis.integral(model, 2)
    >>> round(mean, 2)
    0.75
    """
    surface = ResponseSurface(model, region, output)
    averaging = Averaging(surface.posterior, measure_on(surface, weight))
    return averaging.mean(), averaging.mean_std()
