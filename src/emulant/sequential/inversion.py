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
    r"""Estimate a simulator's unknown inputs from measurements of the real system.

    Use it when some inputs, such as a friction coefficient, cannot be measured directly, but the
    outputs can. It needs only a model of the simulator, and makes no new runs. The result has the
    most probable values of the unknowns, with intervals, and can predict the real system under new
    conditions.

    Parameters
    ----------
    model : Model
        A fitted model of the simulator. Its inputs are the conditions and the unknowns, in any
        order.
    observed : float, array_like of shape (q,), (m,) or (m, q), or a mapping by output
        One or m measurements of each of the model's q outputs, with NaN where one is lacking. A
        mapping or a data frame may name only some of the outputs. A measured curve is one row.
    region : int, array_like of shape (d, 2), mapping or Region, default=None
        The ranges of all the inputs. Before the measurements, the unknowns are taken as equally
        likely anywhere in it. It can have no constraints if there are conditions. None is the
        model's `region_`.
    noise : float, array_like, mapping by output, or "fit", default=0.0
        The variance of the measurements' errors: one for all, one for each output, or one for each
        value. "fit" estimates one for each output. With a discrepancy, 0 does so too.
    conditions : mapping or data frame, default=None
        The inputs that are known, by name or number, each with one value or a value for each
        measurement. The other inputs are the unknowns. With None they all are.
    level : float, default=0.95
        The probability that each interval holds the true value.
    rng : int, numpy.random.Generator or None, default=0
        The seed of the random draws.
    discrepancy : bool, default=False
        Whether to allow for a simulator that is somewhat wrong at every value of the unknowns.
        Without that, the intervals of such a simulator are too narrow.
    positions : array_like of shape (q,) or (q, axes), default=None
        For `FunctionalKriging`, the time or place of each output, along which the discrepancy is
        smooth. None spaces them evenly along one axis.
    n_samples : int, default=1024
        The number of draws, at least 512. The default places a 2.5% quantile to about a tenth of a
        standard deviation.

    Returns
    -------
    Calibrated
        The estimates, their intervals, and a predictor of the real system.

    Notes
    -----
    A measurement at the known conditions c is taken to be

    .. math:: z = y(c, t) + \delta(c) + \epsilon.

    The simulator y is as uncertain as the model says, t holds the unknowns, and the noise
    :math:`\epsilon` is normal. The discrepancy :math:`\delta` is zero, or else a Gaussian process
    whose size and length scales are sampled along with t. Outputs are independent, except that
    those of a curve share one discrepancy and one noise.

    A discrepancy can stand in for a change of t, so no data can tell the two apart. The draws of t
    then centre on the least-squares fit, and spread as far as a discrepancy of the estimated size
    and smoothness would shift that fit.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 2; Kennedy and O'Hagan
    (2001), JRSS B 63; Bayarri et al. (2007), Technometrics 49, for fitting the model to the runs
    alone; Tuo and Wu (2015), Annals of Statistics 43, for the least-squares value.

    Examples
    --------
    Three measurements of a decay give its rate, which is 0.6:

    >>> import numpy as np
    >>> import emulant as em
    >>> X = em.design.sobol(16, 2)  # the time, and the rate
    >>> model = em.Kriging().fit(X, np.exp(-X[:, 0] * X[:, 1]))
    >>> times = np.array([0.2, 0.5, 0.9])
    >>> measured = np.exp(-0.6 * times)
    >>> found = em.sequential.calibrate(model, measured, noise=1e-6, conditions={0: times})
    >>> found.x.round(2)
    array([0.6])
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
