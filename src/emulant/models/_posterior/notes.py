"""Remarks on the runs of a fit or an update."""

from collections.abc import Sequence

import numpy as np

from emulant._validation import column_label, listing
from emulant.models._data.prepared import PreparedRuns
from emulant.models._data.wild import describe_wild, find_wild
from emulant.models._posterior.interface import Note, ParameterEstimates, Posterior

# Missing the runs by more than this share of their standard deviation is no longer interpolation.
_INTERPOLATES = 1e-2


def notes_on_runs(data: PreparedRuns, estimates: ParameterEstimates, miss: float) -> list[Note]:
    """Remark on failed and merged runs, constant inputs, unseen levels, the trend and jitter.

    `miss` is how far the jitter lets the predictor miss a run.
    """
    runs = data.runs
    notes = []
    if len(lacking := np.setdiff1d(np.flatnonzero(~runs.present), runs.discarded)):
        rows = listing(lacking)
        text = f"{len(lacking)} runs lack this output, and count as failed for it: rows {rows}"
        notes.append(Note(text, serious=True))
    if (wild := find_wild(runs.X, runs.y)) is not None:
        text = (
            f"{describe_wild(runs, wild)}, which can spoil the fit everywhere; if those runs "
            "failed, leave them out and give their inputs as failed="
        )
        notes.append(Note(text, serious=True))
    if len(runs.failed):
        notes.append(Note(f"{len(runs.failed)} runs failed, and suggest keeps away from them"))
    if data.observations.merged:
        notes.append(Note(f"{data.observations.merged} exact duplicates were merged"))
    if (ignored := data.ignored_inputs()).size:
        columns = listing(column_label(k, runs.inputs) for k in ignored)
        notes.append(Note(f"{columns} of X is constant, and is ignored"))
    for k in runs.categorical:
        pairs = zip(runs.categories[k] or (), runs.level_counts(k), strict=True)
        if unseen := [repr(label) for label, count in pairs if count == 0]:
            where = f"{runs.input_labels[k]} at {listing(unseen)}"
            notes.append(Note(f"no run has {where}, so intervals there are wide"))
    if data.mean.aliased:
        labels = data.mean.trend.labels(runs.input_labels)
        terms = listing(labels[j] for j in data.mean.aliased)
        text = f"the runs cannot tell the trend's {terms} from earlier terms; beta is 0 there"
        notes.append(Note(text, serious=True))
    if data.is_degenerate:
        text = (
            "the trend fits the runs exactly, so nothing can be learned of the error and std is "
            "at rounding level; add runs, or give sigma2 and theta to Kriging"
        )
        notes.append(Note(text, serious=True))
    is_hidden = data.settings.noise is not None and miss**2 > estimates.noise
    if is_hidden and miss > _INTERPOLATES * data.y_variance**0.5:
        text = (
            f"the jitter of {estimates.jitter:.1g} acts as noise, and the model misses runs by up "
            f'to {miss:.2g}; pass noise="fit", or use a rougher correlation'
        )
        notes.append(Note(text, serious=True))
    return notes


def note_texts(posteriors: Sequence[Posterior], *, only_serious: bool) -> list[str]:
    """List each remark once, naming its outputs unless it holds for all."""
    outputs: dict[str, list[str]] = {}
    for posterior in posteriors:
        for note in posterior.notes:
            if note.serious or not only_serious:
                outputs.setdefault(note.text, []).append(posterior.runs.output)
    return [
        f"{listing(names)}: {text}" if len(names) < len(posteriors) else text
        for text, names in outputs.items()
    ]
