"""The `Formula` of each kind of posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.models._data.links import Link
from emulant.models._posterior.error_bars import ErrorBars, scale_mixture
from emulant.models._posterior.exact import ExactPosterior
from emulant.models._posterior.fidelities import FidelityPosterior
from emulant.models._posterior.formulas import (
    CurveFormula,
    Equations,
    ErrorFormula,
    ExactFormula,
    Formula,
    KernelFormula,
    LinkedFormula,
    LocalScaleFormula,
    NeighborFormula,
    TermFormula,
    TransformedFormula,
    TrendFormula,
)
from emulant.models._posterior.functional import CurvePosterior
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Posterior, Quantity
from emulant.models._posterior.kronecker import KroneckerPosterior
from emulant.models._posterior.linked import LinkedPosterior
from emulant.models._posterior.transformed import TransformedPosterior
from emulant.models._posterior.vecchia import VecchiaPosterior
from emulant.trends import Polynomial, Trend


class NoFormulaError(Exception):
    """A posterior cannot be written out. The message says why, as a clause about the model."""


def formula_of(
    posterior: Posterior, level: float, positions: Sequence[int] | None = None
) -> Formula:
    """Write out a posterior, with the response's interval of this level.

    Of a whole curve, only the outputs at `positions` are kept, if any are given.
    """
    match posterior:
        case FidelityPosterior():
            return formula_of(posterior.top, level)
        case TransformedPosterior():
            return TransformedFormula(
                modelled=formula_of(posterior.modelled, level),
                warp=posterior.transforms.warp.curves,
                transform=posterior.transforms.output.curve,
                fade=posterior._fade,
            )
        case CurvePosterior():
            return _curve(posterior, level, positions)
        case LinkedPosterior():
            return _linked(posterior, level)
        case ExactPosterior():
            return _exact(posterior, posterior.data.mean.trend, level)
        case KroneckerPosterior():
            equations = _equations(posterior, posterior.data.mean.trend, posterior.beta_root, level)
            return ExactFormula(equations, posterior._in_given_order(posterior.weights))
        case VecchiaPosterior():
            return _neighbors(posterior, level)
    raise NoFormulaError("it has too many runs")


def _kernel(correlation: Correlation, d: int) -> KernelFormula:
    terms = []
    for term, factors in zip(correlation._terms(d), correlation._factors(d), strict=True):
        by_input = np.array([factors.kernels[k].values[: term.size] for k in term.inputs])
        terms.append(
            TermFormula(
                family=term.family.name.lower(),
                weight=factors.weight,
                inputs=term.inputs,
                theta=by_input[:, 0],
                second=by_input[:, -1],
                radial=term.radial,
                nu=term.nu,
                table=term.table,
            )
        )
    distances = {k: levels.distances() for k, levels in correlation._categorical.items()}
    return KernelFormula(tuple(terms), tuple(distances.get(k) for k in range(d)))


def _half_width(error_bars: ErrorBars, level: float) -> float:
    return float(error_bars.half_widths(level, np.ones(1), 0.0, normal=False)[0])


def _errors(posterior: GaussianPosterior, level: float) -> ErrorFormula:
    error_bars = posterior.error_bars
    local = None
    if (scale := error_bars.local) is not None:
        kernel = _kernel(scale.correlation, posterior.runs.d)
        local = LocalScaleFormula(kernel, scale.centers, scale.sizes)
    scales, chances = scale_mixture(error_bars.tail)
    return ErrorFormula(
        process_variance=posterior.process_variance,
        detail_variance=posterior._detail_variance(Quantity.RESPONSE),
        local=local,
        half_width=_half_width(error_bars, level),
        scales=scales,
        chances=chances,
    )


def _equations(
    posterior: GaussianPosterior, trend: Trend, beta_root: Array, level: float
) -> Equations:
    if not isinstance(trend, Polynomial):
        raise NoFormulaError("its trend is a Python function")
    data = posterior.data
    return Equations(
        kernel=_kernel(posterior.parameters.correlation, data.d),
        trend=TrendFormula(
            left=trend.left,
            right=trend.right,
            center=trend.center,
            scale=trend.scale,
            coefficients=posterior.coefficients,
            directions=data.mean.directions,
            basis=data.mean.basis,
            beta_root=beta_root,
        ),
        sites=data.observations.X,
        kind=data.observations.kind,
        noise=posterior.parameters.row_noise(data.observations),
        jitter=posterior.jitter,
        errors=_errors(posterior, level),
    )


def _exact(posterior: ExactPosterior, trend: Trend, level: float) -> ExactFormula:
    beta_root = np.asarray(np.linalg.inv(posterior.system.triangle[:-1, :-1]), dtype=float)
    return ExactFormula(_equations(posterior, trend, beta_root, level), posterior.system.weights)


def _neighbors(posterior: VecchiaPosterior, level: float) -> NeighborFormula:
    if posterior.runs.gradients is not None:
        # The rows of one site are equally near, so which of them count depends on the search.
        raise NoFormulaError("it predicts from nearby runs and their gradients")
    return NeighborFormula(
        equations=_equations(posterior, posterior.data.mean.trend, posterior.beta_root, level),
        residuals=posterior.residuals[np.argsort(posterior.nearby.order)],
        count=min(posterior.count, posterior.size),
        factors=posterior.nearby.factors,
    )


def _linked(posterior: LinkedPosterior, level: float) -> LinkedFormula:
    lower = posterior.lower.posterior
    if lower.is_local:
        raise NoFormulaError("a lower fidelity has too many runs")
    g = posterior.g
    d = posterior.runs.d
    sigma2 = g.parameters.sigma2
    # A constant, and the lower level's mean.
    trend = Polynomial("linear", np.zeros(d + 1), np.ones(d + 1), categorical=range(d))
    own = _exact(g, trend, level)
    # The factor alone knows how much jitter the matrix needed.
    diagonal = np.square(np.tril(g.system.factor_buffer[: g.size, : g.size])).sum(axis=1)
    prior = 1 + posterior.slopes**2 * posterior.lower.at_sites.diagonal() / sigma2
    variance = sigma2 * posterior.error_bars.variance_factor
    errors = replace(_errors(posterior, level), process_variance=variance)
    equations = replace(own.equations, noise=(diagonal - prior).clip(0), jitter=0.0, errors=errors)
    is_linear = posterior.link_parameters.link is Link.LINEAR
    return LinkedFormula(
        own=replace(own, equations=equations),
        lower=formula_of(lower, level),
        sigma2=sigma2,
        rho=float(posterior._guide.coefficients[-1]),
        slope_weights=None if is_linear else posterior._guide.system.weights,
    )


def _curve(
    posterior: CurvePosterior, level: float, positions: Sequence[int] | None
) -> CurveFormula:
    kept = slice(None) if positions is None else list(positions)
    return CurveFormula(
        scores=tuple(formula_of(score, level) for score in posterior.score_posteriors),
        center=np.atleast_1d(posterior.center)[kept],
        loadings=posterior.loadings.reshape(len(posterior.loadings), -1)[:, kept],
        error_factors=np.atleast_1d(posterior.error_factors)[kept],
        left_out_variance=np.atleast_1d(posterior.left_out_variance(Quantity.RESPONSE))[kept],
        half_width=_half_width(posterior.error_bars, level),
    )
