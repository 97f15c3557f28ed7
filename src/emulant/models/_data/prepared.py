"""One output's runs in the form that the likelihoods read."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Sites
from emulant._typing import Array, Indices
from emulant._validation import column_label
from emulant.correlations import Correlation, over_categories
from emulant.errors import InputError
from emulant.models._data.mean import make_mean
from emulant.models._data.observations import reduce_runs
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings
from emulant.trends import count_terms, make_trend

_EPS = float(np.finfo(float).eps)
# Residuals within this many roundings of y are no evidence of a process.
_ROUNDINGS = 8
# The least sigma2, a little above where doubles underflow.
_LEAST_SIGMA2 = 1e-290
# Beside its matrices, a model holds about this many numbers for each row.
_NUMBERS_PER_ROW = 200.0


class PreparedRuns:
    """The observations and the trend of one output, shared by every family, subset and fold.

    Attributes
    ----------
    n, d : int
        The numbers of rows of the kriging equations, and of inputs.
    scales : ndarray of shape (d,)
        The inputs' ranges when the parameters were estimated.
    is_profiled : bool
        Whether the best sigma2 has a closed form.
    is_degenerate : bool
        Whether the trend fits exactly, so that the likelihood grows without limit as sigma2 falls.
    residual_variance : float
        About the least-squares trend, with the scatter of replicates.
    y_variance : float
    """

    def __init__(self, runs: Runs, settings: Settings, scales: Array | None = None) -> None:
        self.runs = runs
        if (correlation := over_categories(settings.correlation, runs.categories))._categorical:
            settings = replace(settings, correlation=correlation)
        self.settings = settings
        self.d = runs.d
        self.scales = runs.scales() if scales is None else scales
        if runs.gradients is not None:
            settings.correlation._require_differentiable()
        if settings.noise_may_vary and runs.noise_variance.any():
            raise InputError(
                'noise="varying" estimates what noise_variance gives; pass one of them'
            )
        self.observations = reduce_runs(runs, settings, self.scales)
        self.n = len(self.observations.y)
        self.sites = Sites(self.observations.X, self.observations.derivatives)
        self.has_beta_prior = settings.beta_prior is not None
        # A derivative times the range of its input is in the units of y.
        units = np.append(self.scales, 1.0)[self.observations.kind]
        self._require_room_for_trend()
        is_scaled = settings.beta is None and not self.has_beta_prior
        trend = make_trend(
            settings.trend,
            runs.X,
            runs.low,
            runs.high,
            scaled=is_scaled,
            categorical=runs.categorical,
        )
        self.mean = make_mean(trend, self.observations, settings, units)
        # Cross-validation learns the size of the noise from replicates, as if it were known.
        self.is_noise_size_known = bool(
            self.observations.known.any()
            or (settings.method == "loo" and self.observations.replicates.any())
        )
        self.is_profiled = settings.sigma2 is None and not (
            self.has_beta_prior or self.is_noise_size_known
        )
        self._measure_variances(units)

    def __reduce__(self) -> tuple[Any, ...]:
        return PreparedRuns, (self.runs.for_workers(), self.settings, self.scales)

    def _require_room_for_trend(self) -> None:
        if not callable(self.settings.trend):
            terms = count_terms(self.settings.trend, self.d - len(self.runs.categorical))
            # Copies of the basis, and of its triangular factor.
            numbers = terms * (6 * self.n + 4 * terms)
            _memory.require(numbers, f"A trend of {terms} terms", "Use a smaller one.")

    def _measure_variances(self, units: Array) -> None:
        residual = self.mean.residual
        rounding = _EPS * float(np.abs(self.observations.y * units).max() or 1.0)
        scatter = self.observations.replicate_squares.sum() / len(self.runs.y)
        variance = float(np.mean((residual * units) ** 2) + scatter)
        has_no_freedom = self.n == self.mean.size and not scatter
        is_explained = variance <= (_ROUNDINGS * rounding) ** 2 or has_no_freedom
        self.is_degenerate = self.is_profiled and is_explained
        if self.is_degenerate:
            residual[:] = 0.0
        self.least_sigma2 = max(rounding**2, _LEAST_SIGMA2)
        self.residual_variance = max(variance, self.least_sigma2)
        self.y_variance = float(np.var(self.runs.y)) or self.residual_variance
        self.least_noise = float(np.min(self.observations.known * units**2))

    def with_family(self, correlation: Correlation) -> Self:
        """Return the same data, to be modelled with another correlation. Any levels stay."""
        other = copy.copy(self)
        correlation = self.settings.correlation._for_family(correlation)
        other.settings = replace(self.settings, correlation=correlation)
        return other

    def with_start(self, start: Correlation) -> Self:
        """Return the same data, for a search that also descends from these parameters."""
        other = copy.copy(self)
        other.settings = replace(self.settings, start=start)
        return other

    def by_maximum_likelihood(self) -> Self:
        """Return the same data, with REML replaced by the plain likelihood."""
        other = copy.copy(self)
        other.settings = replace(self.settings, method="ml")
        return other

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def is_restricted(self) -> bool:
        """Whether the likelihood is that of the contrasts of y, which are free of beta."""
        return self.settings.method == "reml"

    def ignored_inputs(self) -> Indices:
        """Return the inputs that never vary and whose theta was left to be estimated."""
        is_constant = self.scales == 0
        if not is_constant.any():
            return np.empty(0, dtype=np.intp)
        owners = self.settings.correlation._owners(self.d)
        estimated = {
            owner
            for name, values in self.settings.correlation._values(self.d).items()
            for owner, value in zip(owners[name], values, strict=True)
            if name.startswith("theta") and np.isnan(value)
        }
        # A shared theta is lost only if no input varies.
        is_shared_lost = None in estimated and is_constant.all()
        ignored = [k for k in np.flatnonzero(is_constant) if k in estimated or is_shared_lost]
        return np.array(ignored, dtype=np.intp)

    def log_likelihood(self, value: float) -> float:
        """Turn the value that the core minimises into the log density of the runs or contrasts."""
        of_trend = 0.5 * self.mean.log_det if self.is_restricted else 0.0
        return self.observations.constant + of_trend - value

    def require_memory(self, matrices: int, outputs: int = 1) -> None:
        """Refuse a fit that cannot hold this many matrices beside the other outputs' factors."""
        _memory.require(
            (matrices + outputs - 1) * self.n * (self.n + _NUMBERS_PER_ROW),
            f"A model of {self.n} observations" + (f" of {outputs} outputs" if outputs > 1 else ""),
            "Use VecchiaKriging, or fit to fewer runs.",
        )

    def require_suited(self, correlation: Correlation) -> None:
        """Refuse a correlation, with all its parameters, that cannot serve these runs."""
        correlation._require_reach(self.runs.spans)
        if self.runs.gradients is None:
            return
        correlation._require_differentiable()
        own = self.observations
        inputs = np.unique(own.kind[own.kind >= 0])
        probe = Sites(np.zeros((len(inputs), self.d)), inputs)
        variances = correlation._kernel(self.d).matrix(probe, probe).diagonal()
        for k in inputs[variances == 0]:
            if not own.known[own.kind == k].all():
                raise InputError(
                    f"gradients are given in {column_label(k, self.runs.inputs)}, on which the "
                    "correlation does not depend; give it a positive theta, or make them NaN"
                )
