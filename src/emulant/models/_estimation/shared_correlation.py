"""One correlation for many outputs, chosen by leaving out (after Gu and Berger 2016)."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from emulant._core.numerics.cholesky import product
from emulant._typing import Array
from emulant.errors import SingularError
from emulant.linalg import Cholesky
from emulant.models._data.observations import first_at_site
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.runs import Runs
from emulant.models._data.transforms import Transforms
from emulant.models._estimation.methods import Exact
from emulant.models._estimation.problem import Optimum, SearchProblem
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Posterior
from emulant.models._posterior.transformed import in_user_units, modelled_part
from emulant.transforms import OutputTransform

# Besides a fit's own nugget these are tried, from all but none to as much as the process.
_NUGGETS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)


@dataclass(frozen=True)
class SharedCorrelation:
    """The correlation and the warp of one fit, with a nugget, to be lent to other outputs."""

    lender: Posterior
    nugget: float  # over sigma2
    errors: Array  # the mean squared error of each of those outputs, in leaving out each site

    def posterior(self, runs: Runs) -> Posterior:
        """Return the posterior of other responses at the same sites. Only sigma2 is estimated."""
        lent = modelled_part(self.lender)
        settings = replace(
            lent.data.settings,
            correlation=lent.parameters.correlation,
            noise_ratio=(self.nugget, self.nugget),
            start=None,
            transform=None,
        )
        transforms = Transforms(self.lender.estimates.warp, OutputTransform(runs.output))
        problem = SearchProblem.of(PreparedRuns(transforms.of_runs(runs), settings))
        found: GaussianPosterior = Exact().posterior(Optimum(problem, np.empty(0)))
        error_bars = ErrorBars(includes_nugget=lent.error_bars.includes_nugget)
        return in_user_units(found.completed(error_bars, ()), runs, transforms)


class LeavingOut:
    """Predicts any responses at X, each site from the others, under one fit's correlation."""

    def __init__(self, lender: Posterior, X: Array, nugget: float) -> None:
        first = first_at_site(X)
        rows, site, counts = np.unique(first, return_inverse=True, return_counts=True)
        sites = lender.estimates.warp._apply(X[rows])
        C = lender.estimates.correlation(sites, sites) + np.diag(nugget / counts)
        # Under a constant trend, the error at site i is (P y)_i / P_ii (Dubrule 1983).
        P = Cholesky(C).solve(np.eye(len(C)))
        sums = P.sum(axis=1)
        P -= np.outer(sums, sums / sums.sum())
        of_sites = np.eye(len(P)) - P / P.diagonal()[:, None]
        self.weights = (of_sites / counts)[np.ix_(site, site)]

    def squared_errors(self, Y: Array) -> Array:
        """Return the mean squared error of each column."""
        return np.square(Y - product(self.weights, Y)).mean(axis=0)


def own_nugget(lender: Posterior) -> float:
    """Return a fit's nugget, over sigma2."""
    return lender.estimates.noise / lender.estimates.sigma2


def with_each_nugget(lender: Posterior, X: Array, Y: Array) -> list[SharedCorrelation]:
    """Return a fit's correlation under several nuggets, with the errors of the columns of Y."""
    found = []
    for nugget in (own_nugget(lender), *_NUGGETS):
        with contextlib.suppress(SingularError):
            errors = LeavingOut(lender, X, nugget).squared_errors(Y)
            found.append(SharedCorrelation(lender, nugget, errors))
    return found
