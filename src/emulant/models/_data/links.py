"""The runs of one fidelity, with the prediction of a lower one as a last input."""

import copy
import enum
from dataclasses import replace

import numpy as np

from emulant._typing import Array
from emulant.correlations import Correlation
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings
from emulant.models._data.wild import WildRuns, find_wild

# A lower level stands out at a run if it is this many ranges of the others away from them.
_STANDS_OUT = 2.0


class Link(enum.StrEnum):
    """How a level y depends on a lower one f. g and delta are Gaussian processes."""

    NONE = "none"  # y = delta(x)
    LINEAR = "linear"  # y = rho f(x) + delta(x), Kennedy and O'Hagan (2000)
    NONLINEAR = "nonlinear"  # y = rho f(x) + g(x, f(x)), after Perdikaris et al. (2017)


def with_lower_level(runs: Runs, lower: Array) -> Runs:
    """Return the runs with the lower level's value at each as one more input, and no gaps."""
    return replace(
        runs.like(np.column_stack([runs.X, lower[first_at_site(runs.X)]]), runs.y),
        noise_variance=runs.noise_variance,
        inputs=(*runs.input_labels, "lower level"),
        input_columns=None,
        categories=(*runs.categories, None),
        region=None,
    )


def _constant_and_lower_level(points: Array) -> Array:
    return np.column_stack([np.ones(len(points)), points[:, -1]])


def link_settings(settings: Settings, correlation: Correlation) -> Settings:
    """Return the settings for such runs, whose trend is a constant plus rho times that input."""
    trend = _constant_and_lower_level
    return replace(settings, correlation=correlation, trend=trend, warp=None, transform=None)


def with_site_errors(data: PreparedRuns, variances: Array) -> PreparedRuns:
    """Return the data with an error of known variance at each row, which its replicates share.

    Each is at least a rounding of y, so sigma2 is always searched for. The evidences of different
    links then compare, and levels that are exactly related are no special case.
    """
    other = copy.copy(data)
    known = data.observations.known + variances + data.least_sigma2
    other.observations = replace(data.observations, known=known)
    other.least_noise = float(known.min())
    other.is_noise_size_known = True
    other.is_profiled = False
    other.is_degenerate = False
    return other


def foretold_wild_runs(runs: Runs, lower: Array) -> WildRuns | None:
    """Return any runs that look wild but are real, since the lower level stands out there too."""
    wild = find_wild(runs.X, runs.y)
    if wild is None:
        return None
    others = np.delete(lower, wild.runs)
    distances = np.abs(lower[wild.runs] - np.median(others))
    return wild if distances.min() > _STANDS_OUT * np.ptp(others) else None
