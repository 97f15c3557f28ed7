"""Remarks on estimates that the runs cannot support, or that lie at the edge of their search."""

import math

import numpy as np

from emulant._core.numerics.cholesky_updates import semidefinite_root
from emulant._typing import Array
from emulant._validation import column_label
from emulant.correlations import Additive, Composite
from emulant.correlations.space import Kind
from emulant.models._data.observations import first_at_site
from emulant.models._data.runs import Runs
from emulant.models._data.wild import WildRuns, describe_wild
from emulant.models._estimation.problem import Optimum
from emulant.models._posterior.gaussian import GaussianPosterior
from emulant.models._posterior.interface import Note

# A noise under this share of sigma2 is too small to absorb runs that depend on each other.
_NO_NOISE = 1e-9
# Runs are unrelated if the earlier ones explain less than this share of each one's variance.
_UNRELATED = 1e-3
# Neighbouring runs are unrelated if the correlation falls by this many e-folds across an input.
_STEEP = math.log(100)


def note_on_discarded(runs: Runs, wild: WildRuns) -> Note:
    """Remark on wild runs that were left out."""
    text = (
        f"{describe_wild(runs, wild)}, so those runs count as failed and are left out; if their "
        'values are real, pass structure="stationary" or use Kriging'
    )
    return Note(text, serious=True, on_estimates=True)


def notes_on_estimates(posterior: GaussianPosterior, optimum: Optimum) -> list[Note]:
    """Remark on the estimates that a search ended at."""
    data = posterior.data
    space = optimum.problem.space
    notes = _notes_on_bounds(optimum)
    if not space.variables or data.is_degenerate or data.settings.noise:
        return notes
    is_response = data.observations.kind < 0
    sites = data.observations.X[is_response]
    estimates = posterior.estimates
    is_exact = not posterior.is_local and estimates.noise < _NO_NOISE * estimates.sigma2
    family = estimates.correlation._without_levels()
    if isinstance(family, Additive) and is_exact:
        rank = _independent_sites(family, sites)
        if rank < len(sites):
            text = (
                f"the runs repeat their levels, so under this Additive only {rank} of the "
                f"{len(sites)} are independent, which biases the estimates; give a small noise"
            )
            notes.append(Note(text, serious=True, on_estimates=True))
    pivots = posterior.pivots()[is_response]
    is_unrelated = len(pivots) > 1 and np.abs(pivots - 1).max() < _UNRELATED
    if is_unrelated and space.is_kind(Kind.LENGTH_SCALE).any():
        text = (
            "the estimates leave the runs uncorrelated, so the model predicts little between "
            "them; add runs, or set theta_bounds"
        )
        notes.append(Note(text, serious=True, on_estimates=True))
    return notes


def _independent_sites(correlation: Additive, X: Array) -> int:
    """Return the rank that a sum of correlations has at these sites, whatever its parameters."""
    groups = [first_at_site(X[:, list(inputs)]) for _, inputs in correlation.terms]
    if any(np.array_equal(group, np.arange(len(X))) for group in groups):
        return len(X)
    shared = np.zeros((len(X), len(X)))
    for group in groups:
        shared += group == group[:, None]
    # The entries are counts, so any true pivot is far above this.
    return len(semidefinite_root(shared, 1e-8)[0])


def _notes_on_bounds(optimum: Optimum) -> list[Note]:
    names = optimum.problem.data.runs.inputs
    family = optimum.problem.data.settings.correlation._without_levels()
    notes = []
    for variable, value in zip(optimum.problem.space.variables, optimum.point, strict=True):
        # One term of a sum may fade, or turn into a nugget, at no cost to the whole.
        is_spare = isinstance(family, Composite) or variable.kind is Kind.LEVELS
        if variable.lower < value < variable.upper or is_spare:
            continue
        is_upper = (value >= variable.upper) != (variable.kind is Kind.POWER)
        where = "" if variable.input is None else f" of {column_label(variable.input, names)}"
        text = f"{variable.name}{where} is at its {'upper' if is_upper else 'lower'} bound"
        is_steep = bool(is_upper and variable.kind is Kind.LENGTH_SCALE and value > _STEEP)
        if is_steep:
            text += ", so the model may predict little between the runs"
        notes.append(Note(text, serious=is_steep, on_estimates=True))
    return notes
