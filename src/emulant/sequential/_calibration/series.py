"""The measurements of one output, with the replicates at each site merged."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from emulant._typing import Array
from emulant.models import CurvePosterior, Model, Posterior
from emulant.sequential._calibration.basis import Basis

# This many roundings on the diagonal keep a matrix of near copies positive definite.
ROUNDINGS = 10
# The same for the variance of the measurements themselves, as a share of the output's.
_LEAST_NOISE = 1e-24


@dataclass(frozen=True)
class Merged:
    """One average for each distinct site, and how far the measurements lie from those."""

    sites: Array  # (m, conditions)
    values: Array  # (m, b)
    variances: Array  # (m, b), or multiples of the noise where that is estimated
    scatter: float  # the sum of the squared deviations, each over its variance
    freedom: int  # the degrees of freedom of that sum


def merge_replicates(sites: Array, z: Array, variances: Array) -> Merged:
    """Average the rows of z that share a site, each weighted by its precision."""
    distinct, site_of_row = np.unique(sites, axis=0, return_inverse=True)
    precisions = np.zeros((len(distinct), z.shape[1]))
    sums = np.zeros(precisions.shape)
    np.add.at(precisions, site_of_row, 1 / variances)
    np.add.at(sums, site_of_row, z / variances)
    means = sums / precisions
    scatter = float(np.sum((z - means[site_of_row]) ** 2 / variances))
    return Merged(distinct, means, 1 / precisions, scatter, z.size - means.size)


@dataclass(frozen=True)
class Series:
    """Measurements that are independent of all others: those of one output, or of one curve."""

    name: str
    output: int | None  # None for a whole curve
    measured: Merged
    basis: Basis  # of the measured values at a site
    whole_basis: Basis  # of the values that are predicted at a site
    noise: float | None  # the mean variance of one measurement, or None if it is to be estimated
    scale: float  # how much the output varies, which sets the priors
    rounding: float  # a variance under this is rounding error

    @property
    def size(self) -> int:
        """The number of merged values."""
        return self.measured.values.size

    def posteriors(self, model: Model) -> tuple[Posterior, ...]:
        """Return the posterior of each score. A series holds none, so that it can be pickled."""
        if self.output is not None:
            return (model._posterior(self.output),)
        return cast(CurvePosterior, model._fitted[0]).score_posteriors

    def own_variances(self, noise: Array) -> Array:
        """Return the variance that each value shares with no other, a row for each noise."""
        multiples = noise if self.noise is None else np.ones(len(noise))
        unshared = np.tile(self.basis.left_out, len(self.measured.sites)) + self.rounding
        return np.outer(multiples, self.measured.variances) + unshared


def first_positive(*sizes: float) -> float:
    """Return the first size that is not zero, or else 1."""
    return next((float(size) for size in sizes if size > 0), 1.0)


def relative_variances(variances: Array | None, z: Array, scale: float, rounding: float) -> Array:
    """Return known variances, kept off zero, or ones where the noise is to be estimated."""
    if variances is None:
        return np.ones(z.shape)
    return np.maximum(variances, max(rounding, _LEAST_NOISE * scale**2))


def output_series(model: Model, j: int, sites: Array, z: Array, variances: Array | None) -> Series:
    """Return the series of output j, from a table of all the outputs."""
    posterior = model._posterior(j)
    rows = ~np.isnan(z[:, j])
    values = z[rows, j : j + 1]
    known = None if variances is None else variances[rows, j : j + 1]
    scale = first_positive(posterior.runs.y.std(), values.std(), np.abs(values).max())
    rounding = ROUNDINGS * posterior.rounding_variance
    basis = Basis.of_one_output()
    return Series(
        name=model._outputs[j],
        output=j,
        measured=merge_replicates(
            sites[rows], values, relative_variances(known, values, scale, rounding)
        ),
        basis=basis,
        whole_basis=basis,
        noise=None if known is None else float(known.mean()),
        scale=scale,
        rounding=rounding,
    )
