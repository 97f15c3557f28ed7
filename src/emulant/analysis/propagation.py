"""The distribution of the output when the inputs are uncertain."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_numbers
from emulant.analysis.anova import average
from emulant.analysis.subject import Output, Subject
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import Box, RegionLike
from emulant.regions.base import sobol_points
from emulant.regions.box import as_box
from emulant.regions.measures import Measure, point_axis, require_frozen

_POINTS, _TAIL = 1 << 14, 1e-7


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


def by_input(subject: Subject, name: str, given: Any) -> dict[int, Any]:
    """Return what a list or a mapping says of each input that it mentions."""
    if hasattr(given, "items"):
        return {subject.index(key): own for key, own in given.items() if own is not None}
    if not isinstance(given, list | tuple) or len(given) != subject.d:
        raise InputError(f"{name} must be a mapping by input, or a list of {subject.d} entries")
    return {k: own for k, own in enumerate(given) if own is not None}


def quantiles(distribution: Any, u: Array, name: str) -> Array:
    """Return the quantiles of a SciPy distribution, or a number that many times."""
    if isinstance(distribution, numbers.Real):
        return np.full(len(u), float(as_numbers(name, distribution)))
    require_frozen(name, distribution)
    function = getattr(distribution, "ppf", getattr(distribution, "icdf", None))
    if function is None:
        raise InputError(f"{name} must be a number or a SciPy distribution, not {distribution!r}")
    return as_numbers(f"a quantile of {name}", function(u))


def propagate(
    model: Model,
    distributions: Mapping[Any, Any] | Sequence[Any],
    region: RegionLike | None = None,
    *,
    output: Output = None,
) -> Propagation:
    r"""Return the distribution of :math:`\hat y(X)` for independent random inputs X.

    The mean and the std are in closed form where `effects` are, for continuous distributions.
    Quantiles are by quasi-Monte Carlo. It warns if much of the probability lies beyond the runs.

    Parameters
    ----------
    distributions : mapping by input, or list
        A SciPy distribution, or a number that fixes the input.
    region : int, array_like of shape (d, 2) or Box, optional
        An input left out, or given as None, is uniform over its range here.
    model, output
        As in `effects`.

    Returns
    -------
    Propagation

    References
    ----------
    O'Hagan's comment on Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4.
    """
    subject = Subject(model, region, output)
    box, given = as_box(subject.region), by_input(subject, "distributions", distributions)
    U, ends = sobol_points(_POINTS, subject.d), box.bounds.T.copy()
    X, log = box._from_unit(U), box.log.copy()
    for k, own in given.items():
        X[:, k] = quantiles(own, U[:, k], subject.names[k])
        ends[:, k] = quantiles(own, np.array([_TAIL, 1 - _TAIL]), subject.names[k])
        log[k] = False
    values = np.sort(subject.predict(X))
    subject.warn_if_beyond(X)

    subject.region = Box._around(ends[0], ends[1], None, log.tolist())
    varying = {k: own for k, own in given.items() if ends[0, k] < ends[1, k]}
    is_smooth = all(hasattr(own, "pdf") for own in varying.values())
    measure, std = Measure(subject.region, X[: _POINTS // 2]), float(values.std())
    if is_smooth and subject.expansion(Measure(subject.region)) is not None:
        measure = Measure(subject.region, varying)
        measure.axes = tuple(
            axis if k in varying or k not in given else point_axis(ends[0, k])
            for k, axis in enumerate(measure.axes or ())
        )
    if (expansion := subject.expansion(measure, squared=True)) is not None:
        std = max(expansion.variances()[0], 0.0) ** 0.5
    mean, mean_std = average(subject, measure)
    return Propagation(mean, std, mean_std, values, subject.runs.output)
