"""One output's runs and settings, set up for the core."""

import math

import numpy as np

from emulant import _memory
from emulant._core.kernel import Sites
from emulant._core.likelihood import Likelihood
from emulant._core.links import Link, Links
from emulant._core.system import System
from emulant._typing import Array, Indices, Mask
from emulant.correlations import Correlation
from emulant.correlations.space import SearchSpace, Variable
from emulant.errors import SingularError
from emulant.models.mean import make_mean
from emulant.models.observations import reduce_runs
from emulant.models.runs import Runs
from emulant.models.settings import Settings
from emulant.trends import count_terms, make_trend

_EPS = float(np.finfo(float).eps)
_LARGEST_JITTER = 1e-6


def search_jitter(rows: int) -> float:
    """Return the jitter of a search: as small as keeps rounding noise under its tolerance."""
    return max(1e-12, 1e-14 * rows)


class Problem:
    """The likelihood of one output.

    Its parameters are the correlation's, each estimated noise variance over sigma2, then sigma2.
    """

    def __init__(self, runs: Runs, settings: Settings) -> None:
        self.runs, self.settings = runs, settings
        self.d = runs.X.shape[1]
        self.spans = np.ptp(runs.X, axis=0)
        self.observations = reduce_runs(runs, settings)
        self.n = len(self.observations.y)
        self.sites = Sites(self.observations.X)
        if not callable(settings.trend):
            terms = count_terms(settings.trend, self.d)
            _memory.require(
                terms * (6 * self.n + 4 * terms), f"A trend of {terms} terms", "Use a smaller one."
            )
        trend = make_trend(settings.trend, runs.X, scaled=settings.beta is None)
        self.mean = make_mean(trend, self.observations, settings)
        self.ignored = self._ignored_inputs()
        self.restricted = settings.method == "reml"
        self.profiled = settings.sigma2 is None and not self.observations.known.any()

        residual, rounding = self.mean.data[:, -1], _EPS * float(np.abs(runs.y).max() or 1.0)
        self.sigma2_floor = rounding**2
        scatter = self.observations.replicates[:, 1].sum() / len(runs.y)
        self.variance = float(np.mean(residual**2) + scatter)
        # With nothing left to explain, the likelihood grows without limit as sigma2 falls.
        self.degenerate = self.profiled and (
            self.variance <= (8 * rounding) ** 2 or (self.n == self.mean.size and not scatter)
        )
        if self.degenerate:
            residual[:] = 0.0
        self.variance = max(self.variance, self.sigma2_floor)

    def _ignored_inputs(self) -> Indices:
        """Find the inputs that never vary and whose parameters were left to be estimated."""
        correlation, constant = self.settings.correlation, self.spans == 0
        free = np.isnan(correlation._parameters(self.d))
        if not (constant.any() and free.any()):
            return np.empty(0, dtype=np.intp)
        labels = correlation._labels(self.d)
        own = {k for (name, k), f in zip(labels, free, strict=True) if f and name != "p"}
        shared = None in own and constant.all()
        return np.array([k for k in np.flatnonzero(constant) if k in own or shared], dtype=np.intp)

    def require_memory(self, matrices: int, outputs: int = 1) -> None:
        """Refuse a fit that cannot hold this many matrices beside the other outputs' factors."""
        _memory.require(
            (matrices + outputs - 1) * self.n * (self.n + 200.0),
            f"A model of {self.n} observations" + (f" of {outputs} outputs" if outputs > 1 else ""),
            "Fit to fewer runs.",
        )

    def space(self, correlation: Correlation, ratios: Array | None = None) -> SearchSpace:
        """Declare the free parameters. `ratios` fixes each noise variance over sigma2."""
        space, sigma2 = SearchSpace(), self.settings.sigma2
        correlation._declare(space, self.spans, range(self.d), self.n)
        for g, name in enumerate(("noise",)):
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
            scale = max(self.variance, float(np.median(self.observations.known)))
            variable = Variable("sigma2", None, -25.0, 25.0, starts=(-1.0, 1.0, 4.0))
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
            self.sites if rows is None else Sites(observations.X),
            self.mean.data if rows is None else self.mean.data[rows],
            observations.nuggets,
            observations.known,
            False,
            jitter,
            factor,
        )

    def likelihood(self, system: System, links: Links | None = None) -> Likelihood:
        """Return minus the log-likelihood of a system, but for `log_likelihood`'s constants."""
        return Likelihood(
            system,
            links,
            self.restricted,
            self.sigma2_floor if self.profiled else 0.0,
            self.observations.replicates,
        )

    def log_likelihood(self, value: float) -> float:
        """Turn the core's value into the log density of the runs, or of their contrasts."""
        constant = self.observations.constant + (0.5 * self.mean.log_det if self.restricted else 0)
        return constant - value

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
