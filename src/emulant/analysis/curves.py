"""How much each input matters to a curve: at each of its outputs, and as a whole."""

import functools
from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.analysis.measuring import (
    independent_measure,
)
from emulant.analysis.mixing import POINTS, MixedSamples
from emulant.analysis.sensitivity import SobolIndices, shares_of
from emulant.analysis.surface import ResponseSurface, as_model
from emulant.errors import InputError
from emulant.models import CurvePosterior, Model
from emulant.regions import RegionLike
from emulant.regions.measures import WeightLike

# A variance under this share of the square of an output is rounding.
_CONSTANT = 1e-28


@dataclass(frozen=True, repr=False)
class CurveSobolIndices(SobolIndices):
    """Each input's share of the variance of a predicted curve, at each output and as a whole.

    `sobol_indices` returns it for a `FunctionalKriging`.

    Attributes
    ----------
    first, second, total, variance, names, output
        As in `SobolIndices`, for the whole curve. Each index is the average of the outputs' own,
        weighted by their variances, and `variance` is the sum of those.
    first_along, total_along : ndarray of shape (q, d)
        The indices of each output. They are 0 for one that is constant.
    variance_along : ndarray of shape (q,)
        The variance of each output.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = em.design.latin_hypercube(20, 2)
    >>> t = np.linspace(0, 1, 101)
    >>> model = em.FunctionalKriging().fit(X, X[:, :1] * (1 - t) + X[:, 1:] * t)
    >>> em.analysis.sobol_indices(model, 2).first_along[[0, 50, 100], 0].round(2)
    array([1. , 0.5, 0. ])
    """

    first_along: Array
    total_along: Array
    variance_along: Array


def as_curves(model: Model) -> CurvePosterior:
    """Return the posterior of a model of curves."""
    posterior = as_model(model)._fitted[0]
    if not isinstance(posterior, CurvePosterior) or posterior.runs.y.ndim == 1:
        raise InputError(
            "this needs a FunctionalKriging that was fitted to curves, with y of shape (runs, "
            f"outputs), and the model is {model!r}"
        )
    return posterior


def curve_indices(
    model: Model, region: RegionLike | None, weight: WeightLike, points: int = POINTS
) -> CurveSobolIndices:
    """Return the indices of every output, and those of Lamboni, Monod and Makowski (2011).

    Each part of an output's variance is a quadratic form in its loadings, so only the scores are
    sampled.
    """
    curves = as_curves(model)
    surface = ResponseSurface(model, region, 0)
    measure = independent_measure(surface, weight, "Sobol indices", power=2)
    loadings = curves.loadings
    scores = functools.partial(curves.score_means, smooth=False)
    samples = MixedSamples(scores, len(loadings), measure.axes or (), points)
    parts = samples.parts()

    def along(matrix: Array) -> Array:
        return np.einsum("kj,kj->j", product(matrix, loadings), loadings)

    variances = along(parts.whole).clip(0)
    varies = variances > _CONSTANT * curves.center**2
    if not varies.any():
        raise InputError(
            "the predicted curve is constant over this region, so no input has a share"
        )

    def shares(matrices: Array) -> Array:
        found = np.array([along(matrix) for matrix in matrices])
        return (found / np.where(varies, variances, np.inf)).clip(0, 1).T

    whole = samples.variances(product(loadings, loadings.T))
    return CurveSobolIndices(
        **vars(shares_of(whole, surface.names, "the whole curve")),
        first_along=shares(parts.first),
        total_along=shares(parts.total),
        variance_along=variances,
    )
