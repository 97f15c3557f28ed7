"""A model of each principal component's score, and the number of components.

The leading scores get models of their own. Later ones are rough, since they take up what is
peculiar to a few runs, and their own likelihoods choose badly. They borrow whichever of the
leading correlations predicts them best, which is also far quicker.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._typing import Array
from emulant.models._data.observations import first_at_site
from emulant.models._data.principal_components import PrincipalComponents
from emulant.models._data.runs import Runs
from emulant.models._estimation.driver import Plan, fit_output
from emulant.models._estimation.left_out import error_left_out
from emulant.models._estimation.shared_correlation import SharedCorrelation, with_each_nugget
from emulant.models._posterior.interface import Note, Posterior

# No more scores than the first of these are fitted, and no more than the second keep that fit.
# The others only offer their correlations to be shared.
_MOST_FITTED = 12
_MOST_OWN = 6
# No more are fitted once the later scores have under this share of the squared error so far.
_MINOR_SHARE = 0.1
# Nor after this many in a row whose squared error is over this share of their variance.
_MOST_UNPREDICTABLE = 2
_UNPREDICTABLE = 0.9
# There are at most this many components, and their Cholesky factors hold at most this many numbers.
_MOST_COMPONENTS = 100
_FACTOR_NUMBERS = 4e7
# Components are not kept for the sake of this share of the squared error.
_NEGLIGIBLE = 0.005
# With fewer sites than this, none can be left out beside the mean and the variance.
_LEAST_SITES = 3


@dataclass(frozen=True)
class CurvePlan:
    """How a model fits curves."""

    of_scores: Plan
    n_components: int | None
    seed: int
    executor: Executor | None


def score_runs(runs: Runs, components: PrincipalComponents, k: int, first: int = 0) -> Runs:
    """Return the runs of score k, where the scores are numbered from `first`."""
    return replace(runs, y=components.scores[:, k].copy(), output=f"score {first + k}")


def can_leave_out(runs: Runs) -> bool:
    """Return whether there are sites enough to leave one out."""
    return len(np.unique(first_at_site(runs.X))) >= _LEAST_SITES


def _affordable(runs: Runs) -> int:
    return int(np.clip(_FACTOR_NUMBERS / len(runs.y) ** 2, _MOST_FITTED, _MOST_COMPONENTS))


def can_share(runs: Runs) -> bool:
    """Return whether correlations can be lent, which takes an exact solve for each borrower."""
    return can_leave_out(runs) and _affordable(runs) > _MOST_FITTED


def fit_scores(
    plan: CurvePlan, runs: Runs, components: PrincipalComponents, first: int
) -> tuple[list[Posterior], list[Note]]:
    """Return the posterior of each score that is kept, numbered from `first`, and notes."""
    asked = plan.n_components
    scores = components.scores[:, : asked or max(_affordable(runs) - first, _MOST_FITTED)]
    variances = np.square(scores).mean(axis=0)
    each = [score_runs(runs, components, k, first) for k in range(len(variances))]
    shares = can_share(runs)

    # Each score's squared error in leaving out, under the best model of it so far.
    errors = variances.copy()
    own: list[Posterior] = []
    lenders: list[SharedCorrelation] = []
    shared = None
    for k, of_score in enumerate(each[:_MOST_FITTED] if shares else each):
        fitted = fit_output(plan.of_scores, of_score, plan.seed, k + 1, plan.executor)
        if k < _MOST_OWN or not shares:
            own.append(fitted)
            errors[k] = error_left_out(fitted) ** 2 if can_leave_out(runs) else 0.0
        if shares and len(own) < len(each):
            lenders += with_each_nugget(fitted, runs.X, scores)
            shared = lenders[np.argmin([lender.errors[len(own) :].sum() for lender in lenders])]
            errors[len(own) :] = shared.errors[len(own) :]
        if _is_enough(errors, variances, k + 1) and (shares or asked is None):
            break

    kept = len(each)
    notes = []
    if asked is None:
        kept = _number_kept(errors, variances, components) if shares else len(own)
    elif kept < asked:
        notes.append(Note(f"the curves have only {kept} components, not {asked}"))
    if shared is None or kept <= len(own):
        return own[:kept], notes
    borrowers = [shared.posterior(of_score) for of_score in each[len(own) : kept]]
    text = f"the later components share the correlation of {shared.lender.runs.output}"
    return own + borrowers, [*notes, Note(text)]


def _is_enough(errors: Array, variances: Array, count: int) -> bool:
    """Return whether another model beyond the first `count` would gain too little."""
    is_unpredictable = (errors > _UNPREDICTABLE * variances)[:count]
    if is_unpredictable[-_MOST_UNPREDICTABLE:].sum() == _MOST_UNPREDICTABLE:
        return True
    return bool(errors[count:].sum() <= _MINOR_SHARE * errors[:count].sum())


def _number_kept(errors: Array, variances: Array, components: PrincipalComponents) -> int:
    """Return how many components repay being predicted. One that is not costs its variance.

    Leaving out is hard on the late ones, which a few runs at the edge dominate. So any that is
    neither noise nor negligible is kept too. All this is judged in the units of y, and again
    relative to each output's std, so that small outputs are not given up.
    """
    counts = []
    for weights in (np.ones(len(errors)), components.relative_sizes(len(errors))):
        dropped = np.sum(weights * variances) - np.cumsum(weights * variances)
        totals = np.cumsum(weights * errors) + dropped
        slack = _NEGLIGIBLE * abs(totals.min())
        predictable = 1 + np.sum(np.minimum.accumulate(totals) > totals.min() + slack)
        noticeable = 1 + np.sum(dropped[:-1] > slack)
        counts += [predictable, min(noticeable, components.above_noise)]
    return int(max(counts))
