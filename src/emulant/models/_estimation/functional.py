"""The fit of curves: their components, a model of each score, and error bars for each output."""

from dataclasses import replace

import numpy as np

from emulant._labels import Labels
from emulant._typing import Array, Indices
from emulant.models._data.principal_components import PrincipalComponents, blocks
from emulant.models._data.runs import Runs
from emulant.models._data.wild import find_wild
from emulant.models._estimation.calibration import size_and_tail
from emulant.models._estimation.curve_parts import joined, simple_parts
from emulant.models._estimation.notes import note_on_discarded
from emulant.models._estimation.scores import (
    CurvePlan,
    can_leave_out,
    can_share,
    fit_scores,
    score_runs,
)
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.functional import CurvePosterior, combined
from emulant.models._posterior.interface import Note, Quantity
from emulant.models._posterior.transformed import modelled_part

# With fewer runs than this, leaving out is too erratic to show that part of a curve is simple.
_LEAST_RUNS_TO_SPLIT = 15

# The size of an output's errors is drawn toward that of all the outputs' as if by this many runs.
_PRIOR_RUNS = 4
# The tails are judged from this many errors.
_POOLED_ERRORS = 400
# Errors at new points exceed those of leaving out, whose shapes and parameters saw the run, by this
# over the root of the number of runs.
_OPTIMISM = 1.5


def fit_curves(plan: CurvePlan, runs: Runs, columns: Labels) -> CurvePosterior:
    """Return the posterior of runs whose y has an axis of outputs, with these labels."""
    notes = []
    components = PrincipalComponents(runs.y)
    first = score_runs(runs, components, 0)
    automation = plan.of_scores.automation
    assert automation is not None
    wild = None if automation.is_stationary else find_wild(first.X, first.y)
    if wild is not None and wild.is_certain:
        notes.append(note_on_discarded(first, wild))
        runs = runs.discarding(wild.runs)
        components = PrincipalComponents(runs.y)

    if constant := int(np.sum(components.std == 0)):
        notes.append(Note(f"{constant} of the outputs never varied, and are predicted exactly"))
    whole = _fit_together(plan, runs, components, first=0)
    notes += [note for note in whole.score_posteriors[0].notes if note.serious]
    if plan.n_components is None and len(runs.y) >= _LEAST_RUNS_TO_SPLIT and can_share(runs):
        whole = _in_parts(plan, whole)
    return replace(whole, output_columns=columns, notes=(*notes, *whole.notes))


def _fit_together(
    plan: CurvePlan, runs: Runs, components: PrincipalComponents, first: int
) -> CurvePosterior:
    """Return the posterior of some outputs, with scores that are numbered from `first`."""
    scores, notes = fit_scores(plan, runs, components, first)
    is_detail = modelled_part(scores[0]).error_bars.includes_nugget
    plain = CurvePosterior(
        runs=runs,
        basis=components.basis(len(scores)),
        score_posteriors=tuple(scores),
        error_factors=np.ones(runs.y.shape[1]),
        error_bars=ErrorBars(includes_nugget=is_detail),
        output_columns=None,
        notes=tuple(notes),
    )
    return _calibrated(plain, plan.seed) if can_leave_out(runs) else plain


def _in_parts(plan: CurvePlan, whole: CurvePosterior) -> CurvePosterior:
    """Return the posterior with components of their own for any simple parts of the curve."""
    simple = simple_parts(whole, plan.of_scores, plan.seed)
    if not simple:
        return whole
    rest = np.setdiff1d(np.arange(len(whole.center)), np.concatenate(simple))
    outputs = [rest, *simple] if len(rest) else simple
    parts: list[CurvePosterior] = []
    for own in outputs:
        runs = replace(whole.runs, y=whole.runs.y[:, own])
        first = sum(len(part.loadings) for part in parts)
        parts.append(_fit_together(plan, runs, PrincipalComponents(runs.y), first))
    return joined(whole, outputs, parts)


def _calibrated(plain: CurvePosterior, seed: int) -> CurvePosterior:
    """Return the posterior with error bars that suit each output's errors in leaving out.

    The errors of different scores are not independent, so they add up at some outputs and cancel
    at others.
    """
    Y = plain.runs.y
    n = len(Y)
    means, stds = np.array(plain.scores_left_out(Quantity.RUN))[:, plain.runs.present]
    left_out = plain.left_out_variance(Quantity.RUN)

    def sizes_at(part: slice | Indices) -> Array:
        """Return the sizes of the errors at some outputs, over their standard deviations."""
        loadings = plain.loadings[:, part]
        errors = Y[:, part] - plain.center[part] - combined(means, loadings)
        variances = combined(stds**2, loadings**2) + left_out[part]
        return np.abs(errors) / np.sqrt(np.where(variances > 0, variances, 1.0))

    of_outputs = np.concatenate([sizes_at(part).mean(axis=0) for part in blocks(Y)])
    varying = np.flatnonzero(of_outputs)
    if not len(varying):
        return plain
    typical = np.median(of_outputs[varying])
    relative = (n * of_outputs / typical + _PRIOR_RUNS) / (n + _PRIOR_RUNS)
    outputs = np.random.default_rng(seed).choice(varying, _POOLED_ERRORS)
    one_each = sizes_at(outputs)[np.arange(_POOLED_ERRORS) % n, np.arange(_POOLED_ERRORS)]
    size, tail = size_and_tail(one_each / relative[outputs])
    # These errors are too small, since the shapes and the parameters saw the run. The scores' own
    # error bars allow for that, so on the whole neither they nor their tails are narrowed.
    factors = relative * max(size * (1 + _OPTIMISM / n**0.5), 1.0)
    tail = max(tail, modelled_part(plain.score_posteriors[0]).error_bars.tail)
    return replace(plain, error_factors=factors, error_bars=replace(plain.error_bars, tail=tail))
