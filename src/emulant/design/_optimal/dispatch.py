"""From the method that a user names to the search that carries it out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from emulant._typing import Array
from emulant._validation import as_choice, as_count
from emulant.criteria import ProcessCriterion
from emulant.criteria.base import Criterion, as_criterion
from emulant.design._engine.options import SearchOptions
from emulant.design._optimal.boxes import BoxSearch, default_divisions
from emulant.design._optimal.choice import automatic_method
from emulant.design._optimal.greedy import GreedySearch
from emulant.design._optimal.joint import METHODS, choose_method, optimize_jointly
from emulant.design._optimal.local import optimize_locally
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._optimal.stepwise import add_stepwise
from emulant.design._shared.existing import as_fixed
from emulant.errors import InputError
from emulant.regions import Region
from emulant.regions.mixed import has_levels

# The boxes are numbered, and the numbers must fit in an integer.
_MOST_BOXES = 2**40


def _workspace(
    n: int, fixed: Array, region: Region, criterion: Criterion, options: SearchOptions
) -> Workspace:
    problem = DesignProblem(n, fixed, region, as_criterion(criterion), options.is_first_edition)
    return Workspace(problem)


def _search(workspace: Workspace, method: str, options: SearchOptions) -> Array:
    """Return the new runs by one of the methods of `optimal`."""
    if method == "local":
        if has_levels(workspace.region) or any(workspace.region.categories):
            raise InputError(
                'method="local" cannot change the levels of a Mixed region; use "auto"'
            )
        return optimize_locally(workspace, options)
    workspace.check()
    if method == "greedy":
        return add_stepwise(workspace, GreedySearch(workspace.problem, options.effort), options)
    return optimize_jointly(workspace, method, options)


def best_design(
    n: int, region: Region, criterion: Criterion, method: str, options: SearchOptions
) -> Array:
    """Return the design of `optimal`."""
    as_choice("method", method, ("auto", *METHODS, "greedy", "local"))
    n = as_count("n", n)
    workspace = _workspace(n, np.empty((0, region.d)), region, criterion, options)
    if method == "auto":
        method = automatic_method(workspace, options.effort, is_augmenting=False)
    return _search(workspace, method, options)


def _as_divisions(boxes: int | Sequence[int] | None, workspace: Workspace) -> tuple[int, ...]:
    """Return the number of parts of each input."""
    if boxes is None:
        return default_divisions(workspace)
    d = workspace.region.d
    counts = list(boxes) if isinstance(boxes, Sequence | np.ndarray) else [boxes] * d
    divisions = tuple(as_count("each entry of boxes", count) for count in counts)
    if len(divisions) != d or np.prod(divisions, dtype=float) > _MOST_BOXES:
        raise InputError(f"boxes must be one small count for each of {d} inputs")
    return divisions


def added_runs(
    X: ArrayLike,
    n_new: int,
    region: Region,
    criterion: Criterion,
    method: str,
    boxes: int | Sequence[int] | None,
    options: SearchOptions,
) -> Array:
    """Return the runs of `augment`."""
    as_choice("method", method, ("auto", "greedy", "boxes", "joint", "local"))
    if boxes is not None and method not in ("auto", "boxes"):
        raise InputError(f'boxes is for method="boxes", not {method!r}')
    n_new = as_count("n_new", n_new)
    workspace = _workspace(n_new, as_fixed("X", X, region), region, criterion, options)
    if method == "boxes" or boxes is not None:
        if any(region.categories):
            raise InputError('method="boxes" cannot halve categories; use "greedy" or "auto"')
        workspace.check()
        search = BoxSearch(workspace.problem, options.effort, _as_divisions(boxes, workspace))
        return add_stepwise(workspace, search, options)
    if method == "auto":
        method = automatic_method(workspace, options.effort, is_augmenting=True)
    elif method == "joint":
        method = choose_method(workspace)
    return _search(workspace, method, options)


def best_value(
    n: int, region: Region, part: ProcessCriterion, method: str, options: SearchOptions
) -> float:
    """Return the value of the best design that a search finds for one part of `robust`."""
    X = best_design(n, region, part, method, options)
    if not options.is_first_edition:
        return part(X, region)
    # The last search's checkpoint holds a digest of every digit of this value.
    workspace = _workspace(len(X), X[:0], region, part, options)
    return part._sign() * workspace.objective.exact(X).value
