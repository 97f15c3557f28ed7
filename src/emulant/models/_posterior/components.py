"""The terms of an additive model, one by one."""

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._typing import Array
from emulant.correlations import Additive
from emulant.errors import InputError
from emulant.models._posterior.exact import Posterior
from emulant.models._posterior.gaussian import Estimates


def components(posterior: Estimates, X: Array, std: bool, center: bool) -> list[Array]:
    """Return each term's posterior mean and, if asked, standard deviation."""
    correlation, problem = posterior.correlation, posterior.problem
    if not isinstance(correlation, Additive):
        raise InputError(f"components need an Additive correlation, not {correlation._title()}")
    if not isinstance(posterior, Posterior):
        raise InputError("components need the exact model, which is Kriging")
    out = np.empty((1 + std, len(X), len(correlation.terms)))
    responses, starts = problem.observations.kind < 0, posterior.chunks(X, problem.n)
    for t, weight in enumerate(correlation.weights):
        kernel = Additive([correlation.terms[t]])._kernel(problem.d)
        average = np.zeros(problem.n)
        if center:
            sites = problem.observations.X[responses]
            for start in range(0, len(sites), starts.step):
                block = kernel.matrix(Sites(sites[start : start + starts.step]), problem.sites)
                average += block.sum(axis=0) / len(sites)
        for start in starts:
            rows = slice(start, start + starts.step)
            cross = kernel.matrix(Sites(X[rows]), problem.sites)
            prior = np.ones(len(cross))
            if center:
                prior += average[responses].mean() - 2 * cross[:, responses].mean(axis=1)
            no_trend = np.zeros((len(cross), problem.mean.trend.size))
            out[0, rows, t], variance = posterior.predictor.functionals(
                weight * (cross - average),
                no_trend,
                problem.mean.reduce(no_trend) if std else None,
                weight * prior,
            )
            if variance is not None:
                out[1, rows, t] = np.sqrt(variance)
    return [posterior.finite(values) for values in out]
