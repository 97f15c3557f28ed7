"""How much each input matters."""

import itertools
from dataclasses import dataclass

import numpy as np

from emulant._text import table
from emulant._typing import Array
from emulant._validation import as_number
from emulant.analysis.averaging import Averaging
from emulant.analysis.expansion import Variances
from emulant.analysis.measuring import (
    independent_measure,
    not_independent,
)
from emulant.analysis.surface import Output, ResponseSurface
from emulant.errors import InputError
from emulant.models import FunctionalKriging, Model
from emulant.regions import RegionLike
from emulant.regions.measures import Measure, WeightLike, has_independent_inputs

# A variance under this share of the mean square of y is rounding.
_CONSTANT = 1e-24
# A printed table lists up to so many interactions, if their share stands clear of sampling error.
_LISTED_PAIRS = 5
_LISTED_SHARE = 0.005


@dataclass(frozen=True)
class SobolIndices:
    """Each input's share of the variance of a model's prediction. `sobol_indices` returns it.

    Attributes
    ----------
    first : ndarray of shape (d,)
        The share that each input causes alone.
    second : ndarray of shape (d, d)
        The share that each pair causes only together. It is symmetric, with a zero diagonal.
    total : ndarray of shape (d,)
        Each input's share with all its interactions. An input near 0 here does not matter.
    variance : float
        The variance of the prediction over the region, which the shares are of.
    names : tuple of str
        The names of the inputs.
    output : str
        The name of the output.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.analysis.sobol_indices(model, 2).total.round(2)
    array([0.9 , 0.13])
    """

    first: Array
    second: Array
    total: Array
    variance: float
    names: tuple[str, ...]
    output: str

    def pairs(self) -> list[tuple[int, int]]:
        """Return the pairs of inputs, the strongest interaction first."""
        pairs = itertools.combinations(range(len(self.names)), 2)
        return sorted(pairs, key=lambda pair: -self.second[pair])

    def __repr__(self) -> str:
        rows = [["input", "first", "total"]]
        for name, first, total in zip(self.names, self.first, self.total, strict=True):
            rows.append([name, f"{first:.3f}", f"{total:.3f}"])
        for j, k in self.pairs()[:_LISTED_PAIRS]:
            if self.second[j, k] >= _LISTED_SHARE:
                rows.append([f"{self.names[j]} x {self.names[k]}", f"{self.second[j, k]:.3f}", ""])
        title = f"Shares of the variance of {self.output}, {self.variance:.4g}"
        return "\n".join([title, *table(rows)])


def shares_of(found: Variances, names: tuple[str, ...], output: str) -> SobolIndices:
    """Return the parts of a variance as shares of it."""
    parts = (found.first, found.second, found.total)
    first, second, total = (np.clip(part / found.whole, 0.0, 1.0) for part in parts)
    return SobolIndices(first, second, total, found.whole, names, output)


def sobol_indices(
    model: Model,
    region: RegionLike | None = None,
    *,
    weight: WeightLike = None,
    output: Output = None,
) -> SobolIndices:
    r"""Return how much each input matters, as its share of the variance of the prediction.

    With V the variance of the prediction over the region, and the main effects :math:`\mu_k` and
    interactions :math:`\mu_{jk}` of `effects`, the first-order, second-order and total indices are

    .. math:: S_k = \operatorname{Var} \mu_k / V, \quad S_{jk} = \operatorname{Var} \mu_{jk} / V,
        \quad T_k = E \operatorname{Var}(\hat y \mid x_{-k}) / V

    They are exact where `effects` are, unless rounding would leave under four digits. Otherwise
    they come from an evenly spread sample, and are good to about 0.002.

    Parameters
    ----------
    model : fitted model
        The model to ask.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    weight : list or mapping, default=None
        How often each input takes each value, as in `effects`. With None, all are equally likely.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.

    Returns
    -------
    SobolIndices
        For a `FunctionalKriging` with no `output`, it is a `CurveSobolIndices`, which has the
        indices of the whole curve and of each output.

    References
    ----------
    Sobol (1993), Mathematical Modelling and Computational Experiments 1; Chen, Jin and Sudjianto
    (2005), Journal of Mechanical Design 127, for the closed form.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.analysis.sobol_indices(model, 2).first.round(2)
    array([0.87, 0.1 ])
    """
    if output is None and isinstance(model, FunctionalKriging) and len(model._outputs) > 1:
        # That module builds on this one.
        from emulant.analysis.curves import curve_indices

        return curve_indices(model, region, weight)
    surface = ResponseSurface(model, region, output)
    measure = independent_measure(surface, weight, "Sobol indices", power=2)
    return indices_on(surface, Averaging(surface.posterior, measure))


def indices_on(surface: ResponseSurface, averaging: Averaging) -> SobolIndices:
    """Return the Sobol indices of one output, unless its prediction is constant."""
    found = averaging.variances()
    if not found.whole > _CONSTANT * np.mean(surface.runs.y**2):
        raise InputError(
            f"the prediction of {surface.runs.output} is constant over this region, so no input "
            "has a share"
        )
    return shares_of(found, surface.names, surface.runs.output)


@dataclass(frozen=True)
class ElementaryEffects:
    """How the prediction changes when one input takes a step. `elementary_effects` returns it.

    Attributes
    ----------
    mean : ndarray of shape (d,)
        The average change from a step in each input, in the output's units.
    std : ndarray of shape (d,)
        How much that change varies. A large value shows curvature or an interaction.
    mean_abs : ndarray of shape (d,)
        The average size of the change, whatever its sign.
    names : tuple of str
        The names of the inputs.
    output : str
        The name of the output.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.analysis.elementary_effects(model, 2).std.round(2)
    array([0.14, 0.14])
    """

    mean: Array
    std: Array
    mean_abs: Array
    names: tuple[str, ...]
    output: str

    def __repr__(self) -> str:
        values = zip(self.names, self.mean, self.std, self.mean_abs, strict=True)
        rows = [["input", "mean", "std", "mean abs"]]
        rows += [[name, *(f"{value:.4g}" for value in row)] for name, *row in values]
        return "\n".join([f"Elementary effects on {self.output}", *table(rows)])


def elementary_effects(
    model: Model, region: RegionLike | None = None, delta: float = 0.5, *, output: Output = None
) -> ElementaryEffects:
    r"""Return how far, and which way, a step in each input moves the prediction.

    Use it to screen inputs in the output's own units. The change is
    :math:`\hat y(x + \delta e_k) - \hat y(x)`, with x uniform over the points from which the step
    stays in the region. Its mean and std are exact where `effects` are, and its mean size comes
    from an evenly spread sample.

    An input with ordered levels steps over that share of them, and at least to the next one. A
    categorical input steps to any other label, so its mean is 0. With levels, all three figures
    come from a sample.

    Parameters
    ----------
    model : fitted model
        The model to ask.
    region : Region or bounds, default=None
        The ranges of the inputs. With None, they are the model's own.
    delta : float, default=0.5
        The step, as a share of each input's range.
    output : int or str, default=None
        The output's number or name. It is needed only if the model has several.

    Returns
    -------
    ElementaryEffects
        The mean, the std and the mean size of the change, for each input.

    References
    ----------
    Mitchell and Morris (1992), Section 4.1.

    Examples
    --------
    >>> import emulant as em
    >>> X = em.design.sobol(20, 2)
    >>> model = em.Kriging().fit(X, X[:, 0] * (1 + X[:, 1]))
    >>> em.analysis.elementary_effects(model, 2).mean.round(2)
    array([0.75, 0.25])
    """
    surface = ResponseSurface(model, region, output)
    if not 0 < as_number("delta", delta) < 1:
        raise InputError(f"delta must be between 0 and 1, not {delta!r}")
    region = surface.region.domain
    if not has_independent_inputs(region):
        raise not_independent(surface, "elementary effects")
    mean, squares, size = Averaging(surface.posterior, Measure(region)).steps(region, delta)
    std = np.sqrt(np.maximum(squares - mean**2, 0.0))
    return ElementaryEffects(mean, std, size, surface.names, surface.runs.output)
