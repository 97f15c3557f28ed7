"""The fit of curves: their components, a model of each score, and error bars for each output.

The leading scores get models of their own. Later ones are rough, since they take up what is
peculiar to a few runs, and their own likelihoods choose badly. They borrow whichever of the
leading correlations predicts them best, which is also far quicker.
"""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from emulant._labels import Labels
from emulant._typing import Array
from emulant.models._data.observations import first_at_site
from emulant.models._data.principal_components import PrincipalComponents, blocks
from emulant.models._data.runs import Runs
from emulant.models._data.wild import find_wild
from emulant.models._estimation.calibration import size_and_tail
from emulant.models._estimation.curve_parts import joined, simple_parts
from emulant.models._estimation.driver import Plan, fit_output
from emulant.models._estimation.left_out import error_left_out
from emulant.models._estimation.notes import note_on_discarded
from emulant.models._estimation.shared_correlation import SharedCorrelation, with_each_nugget
from emulant.models._posterior.error_bars import ErrorBars
from emulant.models._posterior.functional import CurvePosterior, combined
from emulant.models._posterior.interface import Note, Posterior, Quantity
from emulant.models._posterior.transformed import modelled_part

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
# With fewer runs than this, leaving out is too erratic to show that part of a curve is simple.
_LEAST_RUNS_TO_SPLIT = 15

# The size of an output's errors is drawn toward that of all the outputs' as if by this many runs.
_PRIOR_RUNS = 4
# The tails are judged from this many errors.
_POOLED_ERRORS = 400
# Errors at new points exceed those of leaving out, whose shapes and parameters saw the run, by this
# over the root of the number of runs.
_OPTIMISM = 1.5


@dataclass(frozen=True)
class CurvePlan:
    """How a model fits curves."""

    of_scores: Plan
    n_components: int | None


def fit_curves(
    plan: CurvePlan, runs: Runs, columns: Labels, seed: int, executor: Executor | None
) -> CurvePosterior:
    """Return the posterior of runs whose y has an axis of outputs, with these labels."""
    notes = []
    components = PrincipalComponents(runs.y)
    first = _score_runs(runs, components, 0)
    automation = plan.of_scores.automation
    assert automation is not None
    wild = None if automation.is_stationary else find_wild(first.X, first.y)
    if wild is not None and wild.is_certain:
        notes.append(note_on_discarded(first, wild))
        runs = runs.discarding(wild.runs)
        components = PrincipalComponents(runs.y)

    if constant := int(np.sum(components.std == 0)):
        notes.append(Note(f"{constant} of the outputs never varied, and are predicted exactly"))
    affordable = int(np.clip(_FACTOR_NUMBERS / len(runs.y) ** 2, _MOST_FITTED, _MOST_COMPONENTS))
    fit = _Fit(plan, seed, executor, affordable)
    whole = fit.posterior(runs, components, first=0)
    notes += [note for note in whole.score_posteriors[0].notes if note.serious]
    if (
        plan.n_components is None
        and len(runs.y) >= _LEAST_RUNS_TO_SPLIT
        and affordable > _MOST_FITTED
    ):
        whole = _in_parts(fit, whole)
    return replace(whole, output_columns=columns, notes=(*notes, *whole.notes))


def _in_parts(fit: "_Fit", whole: CurvePosterior) -> CurvePosterior:
    """Return the posterior with components of their own for any simple parts of the curve."""
    simple = simple_parts(whole, fit.plan.of_scores, fit.seed)
    if not simple:
        return whole
    rest = np.setdiff1d(np.arange(len(whole.center)), np.concatenate(simple))
    outputs = [rest, *simple] if len(rest) else simple
    parts: list[CurvePosterior] = []
    for own in outputs:
        runs = replace(whole.runs, y=whole.runs.y[:, own])
        first = sum(len(part.loadings) for part in parts)
        room = replace(fit, most=max(fit.most - first, _MOST_FITTED + 1))
        parts.append(room.posterior(runs, PrincipalComponents(runs.y), first))
    return joined(whole, outputs, parts)


def _score_runs(runs: Runs, components: PrincipalComponents, k: int, first: int = 0) -> Runs:
    return replace(runs, y=components.scores[:, k].copy(), output=f"score {first + k}")


def _can_leave_out(runs: Runs) -> bool:
    return len(np.unique(first_at_site(runs.X))) >= _LEAST_SITES


@dataclass(frozen=True)
class _Fit:
    """How some outputs are given components, of which there may be so many at `most`."""

    plan: CurvePlan
    seed: int
    executor: Executor | None
    most: int

    def posterior(self, runs: Runs, components: PrincipalComponents, first: int) -> CurvePosterior:
        """Return the posterior of some outputs, with scores that are numbered from `first`."""
        scores, notes = self._scores(runs, components, first)
        plain = CurvePosterior(
            runs=runs,
            basis=components.basis(len(scores)),
            score_posteriors=tuple(scores),
            error_factors=np.ones(runs.y.shape[1]),
            error_bars=ErrorBars(
                includes_nugget=modelled_part(scores[0]).error_bars.includes_nugget
            ),
            output_columns=None,
            notes=tuple(notes),
        )
        return _calibrated(plain, self.seed) if _can_leave_out(runs) else plain

    def _scores(
        self, runs: Runs, components: PrincipalComponents, first: int
    ) -> tuple[list[Posterior], list[Note]]:
        """Return the posterior of each score that is kept, and notes on how they were chosen."""
        scores = components.scores[:, : self.plan.n_components or self.most]
        variances = np.square(scores).mean(axis=0)
        can_share = _can_leave_out(runs) and self.most > _MOST_FITTED
        most_fitted = _MOST_FITTED if can_share else len(variances)

        # Each score's squared error in leaving out, under the best model of it so far.
        errors = variances.copy()
        own: list[Posterior] = []
        lenders: list[SharedCorrelation] = []
        shared = None
        for k in range(min(most_fitted, len(variances))):
            fitted = fit_output(
                self.plan.of_scores,
                _score_runs(runs, components, k, first),
                self.seed,
                k + 1,
                self.executor,
            )
            if k < _MOST_OWN or not can_share:
                own.append(fitted)
                errors[k] = error_left_out(fitted) ** 2 if _can_leave_out(runs) else 0.0
            if can_share and len(own) < len(variances):
                lenders += with_each_nugget(fitted, runs.X, scores)
                shared = lenders[np.argmin([lender.errors[len(own) :].sum() for lender in lenders])]
                errors[len(own) :] = shared.errors[len(own) :]
            if _is_enough(errors, variances, k + 1) and (
                can_share or self.plan.n_components is None
            ):
                break

        kept = len(variances)
        if self.plan.n_components is None:
            kept = _number_kept(errors, variances, components) if can_share else len(own)
        notes = []
        if kept < (self.plan.n_components or 0):
            notes.append(
                Note(f"the curves have only {kept} components, not {self.plan.n_components}")
            )
        if shared is None or kept <= len(own):
            return own[:kept], notes
        borrowers = [
            shared.posterior(_score_runs(runs, components, k, first)) for k in range(len(own), kept)
        ]
        text = f"components from {first + len(own)} on share the correlation of {shared.lender.runs.output}"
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


def _calibrated(plain: CurvePosterior, seed: int) -> CurvePosterior:
    """Return the posterior with error bars that suit each output's errors in leaving out.

    The errors of different scores are not independent, so they add up at some outputs and cancel
    at others.
    """
    Y = plain.runs.y
    n = len(Y)
    means, stds = np.array(plain.scores_left_out(Quantity.RUN))[:, plain.runs.present]
    left_out = plain.left_out_variance(Quantity.RUN)

    def sizes_at(part: slice | Array) -> Array:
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
