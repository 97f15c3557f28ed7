"""The inputs that explain some measured outputs.

Stored pickles name `Calibrated` by this module, so it must stay importable from here.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emulant._parallel import quiet_blas
from emulant._typing import Seed
from emulant._validation import as_count, as_flag, as_generator, as_level, warn
from emulant.analysis.surface import ResponseSurface, as_model
from emulant.models import Model
from emulant.regions import RegionLike
from emulant.regions.recoding import recode
from emulant.sequential._calibration.experiment import set_up
from emulant.sequential._calibration.inference import infer
from emulant.sequential._subregions import part_of
from emulant.sequential.calibrated import Calibrated

# With fewer draws, chance alone would often pass for a failure to converge.
_FEWEST_SAMPLES = 512
# The misfit of m values has a std near 0.7 / sqrt(m). Over 1 plus this / sqrt(m) is not chance.
_MISFIT_MARGIN = 2.5


def _warn_of_doubts(result: Calibrated, count: int) -> None:
    if result.misfit > 1 + _MISFIT_MARGIN / math.sqrt(count):
        remedy = 'noise="fit"' if result.discrepancy is not None else "discrepancy=True"
        warn(
            f"no input explains the measurements: the best misses them by {result.misfit:.1f} std. "
            f"The intervals are too narrow; try {remedy}"
        )
    if not result.converged:
        warn(
            f"the sampler did not converge (R-hat {result.r_hat:.2f}), so the intervals may "
            "mislead; raise n_samples, or narrow the region"
        )


def calibrate(
    model: Model,
    observed: ArrayLike | Mapping[Any, ArrayLike],
    region: RegionLike | None = None,
    noise: ArrayLike | Mapping[Any, ArrayLike] | str = 0.0,
    *,
    conditions: Mapping[Any, ArrayLike] | None = None,
    level: float = 0.95,
    rng: Seed = 0,
    discrepancy: bool = False,
    positions: ArrayLike | None = None,
    n_samples: int = 1024,
) -> Calibrated:
    r"""Return the unknown inputs that explain measured outputs, and a predictor of reality.

    A measurement at known conditions c is taken to be :math:`z = y(c, t) + \delta(c) + \epsilon`.
    The simulator y is as uncertain as the model says, the unknowns t are uniform over the region
    beforehand, and the noise is normal. The discrepancy :math:`\delta` is zero, or a Gaussian
    process whose size and lengths are sampled along with t. Outputs are independent, but for
    those of a curve, which share one discrepancy and one noise.

    A discrepancy can stand in for a change of t, so no data can tell the two apart. The draws of
    t then centre on the least-squares fit, and spread as far as a discrepancy of the estimated
    size and smoothness would shift that fit.

    Parameters
    ----------
    model : a fitted model
        Its inputs are the conditions and the unknowns, in any order.
    observed : float, array_like of shape (q,), (m,) or (m, q), or a mapping by output
        One or m measurements of each of the model's q outputs, with NaN where one is lacking. A
        mapping or a data frame may name only some outputs. A curve is a row.
    region : region, optional
        Of all the inputs, and without constraints if there are conditions. By default, the
        model's.
    noise : float, array_like, mapping by output, or "fit", default 0
        The variance of the measurements: for all, for each output, or for each value. "fit"
        estimates one for each output, and with a discrepancy so does 0.
    conditions : mapping from inputs to one value or m values, or a data frame, optional
        The inputs that are known for each measurement. The others are the unknowns, as all are by
        default.
    level : float, default 0.95
        The probability of the intervals.
    rng : int, numpy.random.Generator or None, default 0
        Seeds the sampler.
    discrepancy : bool, default False
        Allow for a simulator that is wrong at every value of the unknowns.
    positions : array_like of shape (q,) or (q, axes), optional
        For `FunctionalKriging`, the time or place of each output, along which the discrepancy is
        smooth. By default they are evenly spaced along one axis.
    n_samples : int, default 1024
        The number of draws, at least 512. The default places a 2.5% quantile to about a tenth of a
        standard deviation.

    Returns
    -------
    Calibrated

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 2; Kennedy and O'Hagan
    (2001), JRSS B 63; Bayarri et al. (2007), Technometrics 49, for fitting the model to the runs
    alone; Tuo and Wu (2015), Annals of Statistics 43, for the least-squares value.

    Examples
    --------
    >>> import numpy as np, emulant as em
    >>> X = em.design.latin_hypercube(20, 2)
    >>> model = em.Kriging().fit(X, np.exp(-X[:, 0] * X[:, 1]))
    >>> times = np.array([0.2, 0.5, 0.9])
    >>> found = calibrate(model, np.exp(-0.6 * times), noise=1e-6, conditions={0: times})
    >>> found.x.round(2), found.predict({0: 0.7}).round(2)
    (array([0.6]), array([0.66]))
    """
    surface = ResponseSurface(as_model(model), region, 0)
    tail = (1 - as_level(level)) / 2
    count = as_count("n_samples", n_samples, _FEWEST_SAMPLES)
    has_bias = as_flag("discrepancy", discrepancy)
    experiment = set_up(model, surface, observed, noise, conditions, positions, has_bias)
    unknown = experiment.conditions.unknown
    space = surface.region
    if experiment.conditions.known:
        space = part_of(space, unknown, "calibrate with conditions")
    with quiet_blas():
        found = infer(experiment, space, count, as_generator("rng", rng))
    categories = tuple(surface.given_categories[k] for k in unknown)
    samples = recode(found.samples, space.categories, categories)
    lower, upper = np.quantile(samples, [tail, 1 - tail], axis=0, method="inverted_cdf")
    result = Calibrated(
        x=recode(found.best, space.categories, categories),
        lower=lower,
        upper=upper,
        samples=samples,
        misfit=found.misfit,
        names=tuple(surface.names[k] for k in unknown),
        level=level,
        outputs=tuple(series.name for series in experiment.series),
        noise=found.typical_errors.noise[0],
        discrepancy=np.sqrt(found.typical_errors.bias_variances[0]) if has_bias else None,
        r_hat=found.r_hat,
        _box=space.box,
        _categories=categories,
        _reality=found.reality,
    )
    _warn_of_doubts(result, experiment.freedom)
    return result
