"""What a fit did on the user's behalf."""

from dataclasses import dataclass

import numpy as np

from emulant._core.numerics.cholesky_updates import semidefinite_root
from emulant._typing import Array
from emulant._validation import column_label, listing
from emulant.correlations import Additive
from emulant.correlations.space import SearchSpace
from emulant.models._data.observations import first_at_site
from emulant.models._posterior.gaussian import Estimates

# Missing the runs by more than this share of their spread is no longer interpolation.
_INTERPOLATES = 1e-2


@dataclass(frozen=True)
class Note:
    """One remark. A `serious` one may change a conclusion, and is also raised as a warning."""

    text: str
    serious: bool = False
    on_estimates: bool = False  # so it outlives an update


def notes_on_data(posterior: Estimates) -> list[Note]:
    """Remark on merged runs, constant inputs, dropped trend terms and the jitter."""
    problem, notes = posterior.problem, []
    runs = problem.runs
    if len(runs.gaps):
        rows = listing(np.flatnonzero(~runs.present))
        text = f"{len(runs.gaps)} runs lack this output, and count as failed for it: rows {rows}"
        notes.append(Note(text, serious=True))
    if len(runs.failed):
        notes.append(Note(f"{len(runs.failed)} runs failed, and suggest keeps away from them"))
    if problem.observations.merged:
        notes.append(Note(f"{problem.observations.merged} exact duplicates were merged"))
    if problem.ignored.size:
        columns = listing(column_label(k, runs.inputs) for k in problem.ignored)
        notes.append(Note(f"{columns} of X is constant, and is ignored"))
    if problem.mean.aliased:
        labels = problem.mean.trend.labels(runs.input_labels)
        terms = listing(labels[j] for j in problem.mean.aliased)
        text = f"the runs cannot tell the trend's {terms} from earlier terms; beta is 0 there"
        notes.append(Note(text, serious=True))
    if problem.degenerate:
        text = (
            "the trend fits the runs exactly, so nothing can be learned of the error and std is "
            "at rounding level; add runs, or give sigma2 and theta to Kriging"
        )
        notes.append(Note(text, serious=True))
    miss = posterior.largest_miss()
    is_hidden = problem.settings.noise is not None and miss**2 > posterior.noise
    if is_hidden and miss > _INTERPOLATES * problem.spread**0.5:
        text = (
            f"the jitter of {posterior.jitter:.1g} acts as noise, and the model misses runs by up "
            f'to {miss:.2g}; pass noise="fit", or use a rougher correlation'
        )
        notes.append(Note(text, serious=True))
    return notes


def _independent_sites(correlation: Additive, X: Array) -> int:
    """Return the rank that a sum of correlations has at these sites, whatever its parameters."""
    groups = [first_at_site(X[:, list(inputs)]) for _, inputs in correlation.terms]
    if any(np.array_equal(group, np.arange(len(X))) for group in groups):
        return len(X)
    shared = np.zeros((len(X), len(X)))
    for group in groups:
        shared += group == group[:, None]
    return len(semidefinite_root(shared, 1e-8)[0])


def notes_on_estimates(posterior: Estimates, space: SearchSpace, z: Array) -> list[Note]:
    """Remark on estimates that the runs cannot support, or at the edge of their search."""
    problem, notes = posterior.problem, _notes_on_bounds(posterior, space, z)
    responses = problem.observations.kind < 0
    if not space.variables or problem.degenerate or problem.settings.noise:
        return notes
    sites = problem.observations.X[responses]
    is_exact = posterior.neighbors is None and posterior.noise < 1e-9 * posterior.sigma2
    if isinstance(posterior.correlation, Additive) and is_exact:
        rank = _independent_sites(posterior.correlation, sites)
        if rank < len(sites):
            text = (
                f"the runs repeat their levels, so under this Additive only {rank} of the "
                f"{len(sites)} are independent, which biases the estimates; give a small noise"
            )
            notes.append(Note(text, serious=True, on_estimates=True))
    pivots = posterior.pivots()[responses]
    has_effects = any(variable.starts is None for variable in space.variables)
    if has_effects and len(pivots) > 1 and np.abs(pivots - 1).max() < 1e-3:
        text = (
            "the estimates leave the runs uncorrelated, so the model predicts little between "
            "them; add runs, or set theta_bounds"
        )
        notes.append(Note(text, serious=True, on_estimates=True))
    return notes


def _notes_on_bounds(posterior: Estimates, space: SearchSpace, z: Array) -> list[Note]:
    names, notes = posterior.problem.runs.inputs, []
    for variable, value in zip(space.variables, z, strict=True):
        if variable.lower < value < variable.upper:
            continue
        # The variable of p is its distance below 2.
        is_upper = (value >= variable.upper) != (variable.name == "p")
        where = "" if variable.input is None else f" of {column_label(variable.input, names)}"
        text = f"{variable.name}{where} is at its {'upper' if is_upper else 'lower'} bound"
        # An effect this large means that neighbouring runs are unrelated.
        unrelated = bool(is_upper and variable.starts is None and value > np.log(100))
        if unrelated:
            text += ", so the model may predict little between the runs"
        notes.append(Note(text, serious=unrelated, on_estimates=True))
    return notes
