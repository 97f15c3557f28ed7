"""The terms of an additive model one by one, Mitchell and Morris (1992) Section 5."""

from collections.abc import Callable

import numpy as np

from emulant._core.correlation.kernel import Sites
from emulant._typing import Array
from emulant.correlations import Additive, Correlation
from emulant.correlations.sums import sample_means
from emulant.errors import InputError
from emulant.models._data.prepared import PreparedRuns


def as_additive(correlation: Correlation) -> Additive:
    """Return a correlation that has components."""
    family = correlation._without_levels()
    if not isinstance(family, Additive):
        raise InputError(f"components need an Additive correlation, not {correlation._title()}")
    return family


def components(
    data: PreparedRuns,
    correlation: Correlation,
    functionals: Callable[[Array, Array, Array | None], tuple[Array, Array | None]],
    X: Array,
    chunks: list[slice],
    std: bool,
    center: bool,
) -> list[Array]:
    """Return each term's posterior mean and, if asked, standard deviation."""
    additive = as_additive(correlation)
    out = np.empty((1 + std, len(X), len(additive.terms)))
    is_response = data.observations.kind < 0
    sites = data.observations.X[is_response]
    for t, weight in enumerate(additive.weights):
        kernel = correlation._for_family(Additive([additive.terms[t]]))._kernel(data.d)
        average = np.zeros(data.n)
        if center:
            average = sample_means(kernel, data.sites, sites, np.full(len(sites), 1 / len(sites)))
        for rows in chunks:
            cross = kernel.matrix(Sites(X[rows]), data.sites)
            prior = np.ones(len(cross))
            if center:
                prior += average[is_response].mean() - 2 * cross[:, is_response].mean(axis=1)
            no_trend = np.zeros((len(cross), data.mean.trend.size))
            mean, variance = functionals(
                weight * (cross - average), no_trend, weight * prior if std else None
            )
            out[0, rows, t] = mean
            if variance is not None:
                out[1, rows, t] = np.sqrt(variance)
    return list(out)
