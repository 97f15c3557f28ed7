"""One output's runs and settings, set up for the core."""

import math
from typing import Any

import numpy as np

from emulant import _memory
from emulant._core.correlation.kernel import Kernel, Sites
from emulant._core.kriging.leave_one_out import LeaveOneOut
from emulant._core.kriging.likelihood import Likelihood
from emulant._core.kriging.system import System
from emulant._core.numerics.links import Link, Links
from emulant._core.numerics.newton import Objective
from emulant._typing import Array, Indices, Mask
from emulant._validation import column_label
from emulant.correlations import Correlation
from emulant.correlations.space import SearchSpace, Variable
from emulant.errors import InputError, SingularError
from emulant.models._data.mean import make_mean
from emulant.models._data.observations import reduce_runs
from emulant.models._data.runs import Runs
from emulant.models._data.settings import Settings
from emulant.trends import count_terms, make_trend

NOISES = ("noise", "gradient_noise")
_EPS = float(np.finfo(float).eps)
_LARGEST_JITTER = 1e-6


def search_jitter(rows: int) -> float:
    """Return the jitter of a search: as small as keeps rounding noise under its tolerance."""
    return max(1e-12, 1e-14 * rows)


class Problem:
    """The likelihood of one output.

    Its parameters are the correlation's, each of the `NOISES` over sigma2, then sigma2. `scales`
    are the inputs' ranges when those were estimated.
    """

    def __init__(self, runs: Runs, settings: Settings, scales: Array | None = None) -> None:
        self.runs, self.settings = runs, settings
        self.d = runs.X.shape[1]
        self.low, self.high = runs.bounds()
        self.spans = self.high - self.low
        self.scales = runs.scales() if scales is None else scales
        if runs.gradients is not None:
            settings.correlation._require_differentiable()
        self.observations = reduce_runs(runs, settings, self.scales)
        self.n = len(self.observations.y)
        self.sites = Sites(self.observations.X, self.observations.derivatives)
        if not callable(settings.trend):
            terms = count_terms(settings.trend, self.d)
            _memory.require(
                terms * (6 * self.n + 4 * terms), f"A trend of {terms} terms", "Use a smaller one."
            )
        self.has_prior = settings.beta_prior is not None
        trend = make_trend(
            settings.trend,
            runs.X,
            self.low,
            self.high,
            scaled=settings.beta is None and not self.has_prior,
        )
        units = np.append(self.scales, 1.0)[self.observations.kind]
        self.mean = make_mean(trend, self.observations, settings, units)
        self.ignored = self._ignored_inputs()
        self.restricted = settings.method == "reml"
        # Cross-validation learns the size of the noise from replicates, as if it were known.
        self.sized_noise = bool(
            self.observations.known.any()
            or (settings.method == "loo" and self.observations.replicates.any())
        )
        self.profiled = settings.sigma2 is None and not (self.has_prior or self.sized_noise)

        residual = self.mean.data[:, -1]
        rounding = _EPS * float(np.abs(self.observations.y * units).max() or 1.0)
        self.sigma2_floor = max(rounding**2, 1e-290)
        scatter = self.observations.replicates[:, 1].sum() / len(runs.y)
        self.variance = float(np.mean((residual * units) ** 2) + scatter)
        # With nothing left to explain, the likelihood grows without limit as sigma2 falls.
        self.degenerate = self.profiled and (
            self.variance <= (8 * rounding) ** 2 or (self.n == self.mean.size and not scatter)
        )
        if self.degenerate:
            residual[:] = 0.0
        self.variance = max(self.variance, self.sigma2_floor)
        # A prior's mean may be far from the runs without that saying anything of sigma2.
        self.spread = float(np.var(runs.y)) or self.variance
        self.least_noise = float(np.min(self.observations.known * units**2))

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.runs, self.settings, self.scales)

    def _ignored_inputs(self) -> Indices:
        """Find the inputs that never vary and whose parameters were left to be estimated."""
        correlation, constant = self.settings.correlation, self.scales == 0
        free = np.isnan(correlation._parameters(self.d))
        if not (constant.any() and free.any()):
            return np.empty(0, dtype=np.intp)
        labels = correlation._labels(self.d)
        own = {
            k for (name, k), f in zip(labels, free, strict=True) if f and name.startswith("theta")
        }
        shared = None in own and constant.all()
        return np.array([k for k in np.flatnonzero(constant) if k in own or shared], dtype=np.intp)

    def require_memory(self, matrices: int, outputs: int = 1) -> None:
        """Refuse a fit that cannot hold this many matrices beside the other outputs' factors."""
        _memory.require(
            (matrices + outputs - 1) * self.n * (self.n + 200.0),
            f"A model of {self.n} observations" + (f" of {outputs} outputs" if outputs > 1 else ""),
            "Use VecchiaKriging, or fit to fewer runs.",
        )

    def space(self, correlation: Correlation, ratios: Array | None = None) -> SearchSpace:
        """Declare the free parameters. `ratios` fixes each noise variance over sigma2."""
        space, sigma2 = SearchSpace(), self.settings.sigma2
        correlation._declare(space, self.scales, range(self.d), self.n)
        for g, name in enumerate(NOISES):
            if ratios is not None or not self.observations.nuggets[g].any():
                space.fix(0.0 if ratios is None else ratios[g])
                continue
            # With sigma2 given, the noise may have to account for all of the variance.
            top = math.log(1e4 * max(1.0, self.variance / sigma2 if sigma2 else 1.0))
            variable = Variable(name, None, math.log(1e-14), top, starts=(-12.0, -6.0, -1.0))
            space.link(Link.LOGARITHM, space.add(variable))
        if sigma2 is not None or self.profiled:
            space.fix(sigma2 or 1.0)
        else:
            scale = max(
                min(self.variance, self.spread if self.has_prior else np.inf), self.least_noise
            )
            top = 25.0 + max(math.log(self.variance / scale), 0.0)
            variable = Variable("sigma2", None, -40.0, top, starts=(-1.0, 1.0, 4.0))
            space.link(Link.LOGARITHM, space.add(variable), a=math.log(scale))
        return space

    def system(
        self,
        correlation: Correlation,
        jitter: float,
        rows: Mask | None = None,
        factor: Array | None = None,
    ) -> System:
        """Allocate the kriging equations of all rows, or of some."""
        observations = self.observations if rows is None else self.observations.subset(rows)
        return System(
            correlation._kernel(self.d),
            self.sites if rows is None else Sites(observations.X, observations.derivatives),
            self.mean.data if rows is None else self.mean.data[rows],
            observations.nuggets,
            observations.known,
            self.has_prior,
            jitter,
            factor,
        )

    def likelihood(
        self, system: System, links: Links | None = None, *, profile: bool = True
    ) -> Likelihood:
        """Return minus the log-likelihood of a system, but for `log_likelihood`'s constants."""
        return Likelihood(
            system,
            links,
            self.restricted,
            self.sigma2_floor if self.profiled and profile else 0.0,
            self.observations.replicates,
        )

    def objective(self, system: System, links: Links, rows: Mask | None) -> Objective:
        """Return what the method minimises, for a system of these rows."""
        if self.settings.method != "loo":
            return self.likelihood(system, links)
        observations = self.observations if rows is None else self.observations.subset(rows)
        return LeaveOneOut(
            system,
            links,
            *observations.by_site(),
            observations.replicates if self.sized_noise else None,
        )

    def log_likelihood(self, value: float) -> float:
        """Turn the core's value into the log density of the runs, or of their contrasts."""
        constant = self.observations.constant + (0.5 * self.mean.log_det if self.restricted else 0)
        return constant - value

    def require_slopes(self, kernel: Kernel) -> None:
        """Refuse gradients in an input that the correlation does not depend on."""
        kinds = np.unique(self.observations.kind)[1:]
        probe = Sites(np.zeros((len(kinds), self.d)), kinds)
        known = self.observations.known
        for k in kinds[kernel.matrix(probe, probe).diagonal() == 0]:
            if not known[self.observations.kind == k].all():
                raise InputError(
                    f"gradients are given in {column_label(k, self.runs.inputs)}, on which the "
                    "correlation does not depend; give it a positive theta, or make them NaN"
                )

    def solve(self, system: System, parameters: Array) -> None:
        """Solve the system, raising its jitter only as far as the factorisation needs."""
        while True:
            # A pivot at rounding level is as good as a failure, unless jitter holds it up.
            system.pivot_floor = 0.0 if system.jitter else self.n * _EPS
            if system.solve(parameters):
                return
            if system.jitter >= _LARGEST_JITTER:
                raise SingularError(
                    f"the correlation matrix of {self.runs.output} is singular even with a jitter "
                    f'of {system.jitter:.1g}; pass noise="fit", or use a rougher correlation'
                )
            system.jitter = max(10 * system.jitter, search_jitter(self.n))
