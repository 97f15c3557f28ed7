"""How much each input matters."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant._text import table
from emulant._typing import Array
from emulant._validation import as_number
from emulant.analysis.surface import Output, ResponseSurface
from emulant.analysis.weights import tail_sample
from emulant.errors import InputError
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.regions.base import sobol_points
from emulant.regions.box import as_box
from emulant.regions.measures import Measure, WeightLike

_POINTS = 1 << 13


@dataclass(frozen=True)
class SobolIndices:
    """Shares of the variance of a predictor.

    Attributes
    ----------
    first, total : ndarray of shape (d,)
        Each input's share alone, and with all its interactions.
    second : ndarray of shape (d, d)
        Each pair's interaction alone. It is symmetric, with a zero diagonal.
    variance : float
    names : tuple of str
    output : str
    """

    first: Array
    second: Array
    total: Array
    variance: float
    names: tuple[str, ...]
    output: str

    def pairs(self) -> list[tuple[int, int]]:
        """Return the pairs of inputs, the strongest interaction first."""
        return sorted(
            itertools.combinations(range(len(self.names)), 2), key=lambda p: -self.second[p]
        )

    def __repr__(self) -> str:
        rows = [["input", "first", "total"]]
        rows += [
            [n, f"{a:.3f}", f"{b:.3f}"]
            for n, a, b in zip(self.names, self.first, self.total, strict=True)
        ]
        strong = [(j, k) for j, k in self.pairs()[:5] if self.second[j, k] >= 0.005]
        rows += [
            [f"{self.names[j]} x {self.names[k]}", f"{self.second[j, k]:.3f}", ""]
            for j, k in strong
        ]
        return "\n".join(
            [f"Shares of the variance of {self.output}, {self.variance:.4g}", *table(rows)]
        )


def _sampled_variances(
    surface: ResponseSurface, measure: Measure
) -> tuple[float, Array, Array, Array]:
    """Estimate by mixing two samples (Saltelli et al. 2010; Fruth, Roustant and Kuhnt 2014)."""
    d = surface.d
    sample = tail_sample((measure.axes or ()) * 2, _POINTS)
    both = sample.points
    weights = sample.weights

    def mean(values: Array) -> Any:
        return (values * weights).sum(axis=-1)

    A, B = both[:, :d], both[:, d:]
    a, b = surface.predict(A), surface.predict(B)
    centre = mean(a + b) / 2
    mixed, mirrored = (
        np.array([surface.predict(np.where(np.arange(d) == k, U, V)) for k in range(d)]) - centre
        for U, V in ((B, A), (A, B))
    )
    a, b = a - centre, b - centre
    first = mean((mixed - a) * (b - mirrored)) / 2
    closed = np.einsum("ji,ki->jk", mirrored, mixed * weights) - mean(a * b)
    second = ((closed + closed.T) / 2 - (first + first[:, None])) * (1 - np.eye(d))
    return float(mean(a * a + b * b) / 2), first, second, mean((mixed - a) ** 2) / 2


def sobol_indices(
    model: Model,
    region: RegionLike | None = None,
    *,
    weight: WeightLike = None,
    output: Output = None,
) -> SobolIndices:
    r"""Return the first-order, second-order and total Sobol indices of the predicted mean.

    .. math:: S_k = \operatorname{Var} \mu_k / V, \quad S_{jk} = \operatorname{Var} \mu_{jk} / V,
        \quad T_k = E \operatorname{Var}(\hat y \mid x_{-k}) / V

    Parameters
    ----------
    model, region, weight, output
        As in `effects`. The closed form applies where it does there, unless the model is so ill
        conditioned that it would keep under four digits. Quasi-Monte Carlo is good to about 0.002.

    Returns
    -------
    SobolIndices

    References
    ----------
    Sobol (1993), Mathematical Modelling and Computational Experiments 1; Chen, Jin and Sudjianto
    (2005), Journal of Mechanical Design 127, for the closed form.
    """
    surface = ResponseSurface(model, region, output)
    measure = surface.independent(weight, "Sobol indices", power=2)
    whole, *parts = surface.variances(measure) or _sampled_variances(surface, measure)
    if not whole > 1e-24 * np.mean(surface.runs.y**2):
        raise InputError(
            f"the prediction of {surface.runs.output} is constant over this region, so no input "
            "has a share"
        )
    first, second, total = (np.clip(part / whole, 0.0, 1.0) for part in parts)
    return SobolIndices(first, second, total, whole, surface.names, surface.runs.output)


@dataclass(frozen=True)
class ElementaryEffects:
    """The change in a predictor when each input in turn takes a step.

    Attributes
    ----------
    mean, std, mean_abs : ndarray of shape (d,)
        In the output's units. A large std shows curvature or interaction.
    names : tuple of str
    output : str
    """

    mean: Array
    std: Array
    mean_abs: Array
    names: tuple[str, ...]
    output: str

    def __repr__(self) -> str:
        values = zip(self.names, self.mean, self.std, self.mean_abs, strict=True)
        rows = [[name, *(f"{value:.4g}" for value in own)] for name, *own in values]
        return "\n".join(
            [
                f"Elementary effects on {self.output}",
                *table([["input", "mean", "std", "mean abs"], *rows]),
            ]
        )


def elementary_effects(
    model: Model, region: RegionLike | None = None, delta: float = 0.5, *, output: Output = None
) -> ElementaryEffects:
    r"""Return the mean and spread of :math:`\hat y(x + \delta e_k) - \hat y(x)` for each input k.

    x is uniform over the points of the box from which the step stays in it. The mean and the std
    are in closed form where `effects` are; the mean absolute effect is by quasi-Monte Carlo.

    Parameters
    ----------
    delta : float
        The step, as a share of each input's range.
    model, region, output
        As in `effects`. The region must be a box.

    Returns
    -------
    ElementaryEffects

    References
    ----------
    Mitchell and Morris (1992), Section 4.1.
    """
    surface = ResponseSurface(model, region, output)
    if not 0 < as_number("delta", delta) < 1:
        raise InputError(f"delta must be between 0 and 1, not {delta!r}")
    box, U = as_box(surface.region), sobol_points(_POINTS // 2, surface.d)
    changes = np.array(
        [
            surface.predict(box._from_unit(U * (1 - delta * e) + delta * e))
            - surface.predict(box._from_unit(U * (1 - delta * e)))
            for e in np.eye(surface.d)
        ]
    )
    mean, squares = changes.mean(axis=1), (changes**2).mean(axis=1)
    if (expansion := surface.expansion(Measure(box), squared=True)) is not None:
        nodes, weights = np.polynomial.legendre.leggauss(6)
        u = np.outer((np.arange(64)[:, None] + (nodes + 1) / 2) * (1 - delta) / 64, np.ones(box.d))
        starts, ends = box._from_unit(u).T, box._from_unit(u + delta).T
        steps = [(a, b, np.tile(weights, 64) / 128) for a, b in zip(starts, ends, strict=True)]
        mean, squares = expansion.differences(steps)
    std, size = np.sqrt(np.maximum(squares - mean**2, 0.0)), np.abs(changes).mean(axis=1)
    return ElementaryEffects(mean, std, size, surface.names, surface.runs.output)
