"""The distribution of the output when the inputs are uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.analysis.averaging import Averaging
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
    """The distribution of a predictor over uncertain inputs.

    Attributes
    ----------
    mean, std : float
    mean_std : float
        How uncertain the mean is, for want of more runs.
    values : ndarray
        Predictions at an even sample of the inputs, in increasing order.
    output : str
    """

    mean: float
    std: float
    mean_std: float
    values: Array = field(repr=False)
    output: str

    def quantile(self, q: ArrayLike) -> Any:
        """Return the values below which these shares of the distribution lie."""
        shares = as_numbers("q", q)
        if not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"q must be between 0 and 1, not {q!r}")
        return np.quantile(self.values, shares)

    def exceedance(self, threshold: ArrayLike) -> Any:
        """Return the probability that the output is above a threshold."""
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
    r"""Return the distribution of :math:`\hat y(X)` for independent random inputs X.

    The mean and the std are in closed form where `effects` are, over the whole distributions.
    Quantiles are by quasi-Monte Carlo. It warns if much of the probability lies beyond the runs.

    Parameters
    ----------
    distributions : mapping by input, or list
        A SciPy distribution, or a number or a label that fixes the input. For an input with levels
        it may be a mapping from labels or values to their probabilities.
    region : int, array_like of shape (d, 2), Box, Grid or Mixed, optional
        An input left out, or given as None, is uniform over its values here. By default it is the
        model's own region.
    model, output
        As in `effects`.

    Returns
    -------
    Propagation

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.
    """
    surface = ResponseSurface(model, region, output)
    given = by_input(surface, "distributions", distributions)
    given = {k: surface.distribution(k, entry) for k, entry in given.items()}
    domain = surface.region.domain
    # Constraints do not matter if distributions take the place of every input that they read.
    others = [k for k in range(surface.d) if k not in given]
    is_tied = isinstance(domain, CutRegion) and domain._is_constrained[others].any()
    if is_tied or (others and isinstance(domain, Candidates)):
        raise surface.not_independent("distributions of the output")
    U = sobol_points(_POINTS, surface.d)
    X = domain._at(U)
    for k, distribution in given.items():
        X[:, k] = input_quantiles(distribution, U[:, k], surface.names[k])

    surface.widen(box_around(domain.box, given, surface.names), given)
    measure = surface.whole(given)
    values = np.sort(surface.posterior.mean(X, smooth=False))
    axes = dict(enumerate(measure.axes or ()))
    surface.warn_if_beyond(X, surface.divergent(axes, 2))
    averaging = Averaging(surface.posterior, measure)
    mean, mean_std = averaging.average()
    return Propagation(mean, averaging.std(values), mean_std, values, surface.runs.output)
