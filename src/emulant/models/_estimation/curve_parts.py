"""Parts of a curve that are far simpler than the rest, and so repay components of their own.

Components of the whole curve mix all its outputs. One that is smooth, or that ignores some inputs,
then inherits the errors of the hardest, as the outputs before an event do from those after it.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emulant._typing import Array, Indices
from emulant.errors import SingularError
from emulant.models._data.principal_components import Basis, blocks
from emulant.models._estimation.driver import Plan, fit_output
from emulant.models._estimation.shared_correlation import LeavingOut, own_nugget
from emulant.models._posterior.functional import CurvePosterior, combined
from emulant.models._posterior.interface import Note, Quantity

# So many evenly spaced outputs are fitted alone, and their correlations tried on all the others.
_PROBES = 6
# An output is simple if one of those leaves under this share of its present squared error, and of
# its variance. That is a fifth of the error, which no luck in leaving out explains.
_DECISIVE = 0.04
# An error under this share of an output's variance leaves nothing to gain.
_NEGLIGIBLE = 1e-10
# Each part costs a fit, so there are no more than this beside the rest, and none under this share.
_MOST_PARTS = 2
_LEAST_SHARE = 0.02


def simple_parts(whole: CurvePosterior, plan: Plan, seed: int) -> list[Indices]:
    """Return the outputs of each part that another correlation predicts far better."""
    runs = whole.runs
    errors, variances = _errors_and_variances(whole)
    candidates = np.flatnonzero(errors > _NEGLIGIBLE * variances)
    if len(candidates) < 2:
        return []
    assert plan.automation is not None
    quick = replace(plan, automation=replace(plan.automation, is_stationary=True))
    places = ((np.arange(_PROBES) + 0.5) * len(candidates) / _PROBES).astype(int)
    limits = np.zeros(len(errors))
    limits[candidates] = _DECISIVE * np.minimum(errors, variances)[candidates]
    gainers = []
    for j in np.unique(candidates[places]):
        probe = fit_output(quick, replace(runs, y=runs.y[:, j].copy()), seed)
        with contextlib.suppress(SingularError):
            judge = LeavingOut(probe, runs.X, own_nugget(probe))
            found = [
                judge.squared_errors(runs.y[:, part] - whole.center[part])
                for part in blocks(runs.y)
            ]
            gainers.append(np.concatenate(found) < limits)
    parts = []
    for _ in range(_MOST_PARTS if gainers else 0):
        largest = max(gainers, key=np.sum)
        if largest.sum() >= _LEAST_SHARE * len(largest):
            parts.append(np.flatnonzero(largest))
        gainers = [own & ~largest for own in gainers]
    return parts


def _errors_and_variances(curves: CurvePosterior) -> tuple[Array, Array]:
    """Return each output's mean squared error in leaving out, and its variance."""
    Y = curves.runs.y
    means = curves.scores_left_out(Quantity.RUN)[0][curves.runs.present]
    errors = np.empty(Y.shape[1])
    variances = np.empty(Y.shape[1])
    for part in blocks(Y):
        centered = Y[:, part] - curves.center[part]
        errors[part] = np.square(centered - combined(means, curves.loadings[:, part])).mean(axis=0)
        variances[part] = np.square(centered).mean(axis=0)
    return errors, variances


def joined(
    whole: CurvePosterior, outputs: Sequence[Indices], parts: Sequence[CurvePosterior]
) -> CurvePosterior:
    """Return the posterior of the whole curve, given those of its parts and the outputs of each."""
    counts = [len(part.loadings) for part in parts]
    loadings = np.zeros((sum(counts), len(whole.center)))
    weights = np.empty(len(whole.center))
    factors = np.empty(len(whole.center))
    left_out = np.empty(whole.basis.left_out.shape)
    for own, part, rows in zip(outputs, parts, np.split(loadings, np.cumsum(counts)), strict=False):
        rows[:, own] = part.loadings
        weights[own] = part.basis.weights
        factors[own] = part.error_factors
        left_out[:, own] = part.basis.left_out
    sizes = " and ".join(str(len(own)) for own in outputs[1:])
    note = Note(f"simpler parts of the curve, of {sizes} outputs, have components of their own")
    return replace(
        whole,
        basis=Basis(whole.center, loadings, weights, left_out),
        score_posteriors=tuple(score for part in parts for score in part.score_posteriors),
        error_factors=factors,
        error_bars=parts[0].error_bars,
        notes=(note,),
    )
