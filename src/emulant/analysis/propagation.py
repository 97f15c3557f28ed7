"""The distribution of the output when the inputs are uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.analysis.averaging import Averaging
from emulant.analysis.measuring import (
    not_independent,
    whole_measure,
    widen,
)
from emulant.analysis.surface import Output, ResponseSurface
from emulant.analysis.weights import box_around, input_quantiles
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Candidates, RegionLike
from emulant.regions.base import sobol_points
from emulant.regions.cut import CutRegion

# Quantiles come from this many points, which leave 16 beyond the 0.1% quantile.
_POINTS = 1 << 14


@dataclass(frozen=True)
class Propagation:
    """The distribution of a model's output when its inputs are random. `propagate` returns it.

    Attributes
    ----------
    mean, std : float
        The mean and the standard deviation of the predicted output.
    mean_std : float
        How unsure the model is of that mean, for want of more runs.
    values : ndarray
        Predictions at an even sample of the inputs, in increasing order.
    output : str
        The name of the output.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> result = em.analysis.propagate(model, {1: 1.0}, 2)
    >>> print(result.quantile(0.5).round(2), result.exceedance(1.5).round(2))
    1.0 0.25
    """

    mean: float
    std: float
    mean_std: float
    values: Array = field(repr=False)
    output: str

    def quantile(self, q: ArrayLike) -> Any:
        """Return the values below which some shares of the distribution lie.

        Parameters
        ----------
        q : float or array_like
            Shares between 0 and 1. The median is at 0.5.
        """
        shares = as_numbers("q", q)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"q must be between 0 and 1, not {q!r}")
        return np.quantile(self.values, shares)

    def exceedance(self, threshold: ArrayLike) -> Any:
        """Return the probability that the output is above a threshold.

        Parameters
        ----------
        threshold : float or array_like
            One value of the output, or several.
        """
        below = np.searchsorted(self.values, as_numbers("threshold", threshold), side="right")
        return 1 - below / len(self.values)

    def __repr__(self) -> str:
        low, middle, high = self.quantile([0.025, 0.5, 0.975])
        return (
            f"{self.output}: mean {self.mean:.6g} +- {self.mean_std:.2g}, std {self.std:.4g}, "
            f"median {middle:.6g}, 95% between {low:.6g} and {high:.6g}"
        )


def by_input(surface: ResponseSurface, name: str, given: Any) -> dict[int, Any]:
    """Return what a list or a mapping says of each input that it mentions."""
    if hasattr(given, "items"):
        entries = surface.by_input(given)
    elif isinstance(given, list | tuple) and len(given) == surface.d:
        entries = dict(enumerate(given))
    else:
        raise InputError(f"{name} must be a mapping by input, or a list of {surface.d} entries")
    return {k: entry for k, entry in entries.items() if entry is not None}


def propagate(
    model: Model,
    distributions: Mapping[Any, Any] | Sequence[Any],
    region: RegionLike | None = None,
    *,
    output: Output = None,
) -> Propagation:
    r"""Return how much the output scatters when the inputs scatter, as with tolerances.

    The result is the distribution of the prediction :math:`\hat y(X)` for independent random inputs
    X. Its mean and std are exact where `effects` are, and its quantiles come from an evenly spread
    sample. There is a warning if much of the probability lies beyond the runs.

    Parameters
    ----------
    model : fitted model
        The model to ask.
    distributions : mapping by input, or list
        For each input a SciPy distribution, or a number or a label that fixes it. For an input with
        levels it may be a mapping from labels or values to their probabilities.
    region : int, array_like of shape (d, 2), Box, Grid or Mixed, default=None
        An input that has no distribution is uniform over its values here. With None, the region is
        the model's own.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.

    Returns
    -------
    Propagation
        The mean, the std, quantiles, and the chance of passing a threshold.

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> from scipy import stats
    >>> result = em.analysis.propagate(model, {0: stats.norm(0.5, 0.1), 1: 0.8})
    >>> round(result.mean, 2), round(result.std, 2)
    (0.9, 0.18)
    """
    surface = ResponseSurface(model, region, output)
    given = by_input(surface, "distributions", distributions)
    given = {k: surface.distribution(k, entry) for k, entry in given.items()}
    domain = surface.region.domain
    # Constraints do not matter if distributions take the place of every input that they read.
    others = [k for k in range(surface.d) if k not in given]
    is_tied = isinstance(domain, CutRegion) and domain._is_constrained[others].any()
    if is_tied or (others and isinstance(domain, Candidates)):
        raise not_independent(surface, "distributions of the output")
    U = sobol_points(_POINTS, surface.d)
    X = domain._at(U)
    for k, distribution in given.items():
        X[:, k] = input_quantiles(distribution, U[:, k], surface.names[k])

    widen(surface, box_around(domain.box, given, surface.names), given)
    measure = whole_measure(surface, given)
    values = np.sort(surface.posterior.mean(X, smooth=False))
    axes = dict(enumerate(measure.axes or ()))
    surface.warn_if_beyond(X, surface.divergent(axes, 2))
    averaging = Averaging(surface.posterior, measure)
    std = averaging.std(values)
    return Propagation(averaging.mean(), std, averaging.mean_std(), values, surface.runs.output)
