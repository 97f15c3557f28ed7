"""Designs that are best for a kriging model."""

from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from emulant._files import PathLike, as_path
from emulant._typing import Array, Seed
from emulant._validation import as_choice, as_count, as_number
from emulant.criteria import ProcessCriterion, Robust
from emulant.criteria.base import Criterion, as_criterion
from emulant.design._engine.options import SearchOptions
from emulant.design._optimal.boxes import BoxSearch, default_divisions
from emulant.design._optimal.greedy import GreedySearch
from emulant.design._optimal.joint import METHODS, choose_method, optimize_jointly
from emulant.design._optimal.problem import DesignProblem, Workspace
from emulant.design._optimal.stepwise import add_stepwise
from emulant.design._shared.existing import as_fixed
from emulant.errors import InputError
from emulant.regions import Region, RegionLike, as_region

# Past this many flops for one evaluation, adding runs one by one is the better use of time.
_JOINT_FLOPS = 2e9


def _task(n: int, fixed: Array, region: Region, criterion: Criterion) -> Workspace:
    workspace = Workspace(DesignProblem(n, fixed, region, as_criterion(criterion)))
    workspace.check()
    return workspace


def optimal(
    n: int,
    region: RegionLike,
    criterion: Criterion,
    method: str = "auto",
    rng: Seed = 0,
    *,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    """Return the best design of n runs that a search finds for a criterion.

    Runs are kept apart by about a third of an even spacing. Where the criterion falls to rounding
    level the design is space-filling, and a warning says so.

    Parameters
    ----------
    n : int
    region : int, array_like of shape (d, 2), Box, Constrained, Grid or Candidates
    criterion : IMSE, Entropy, MaxMSE, IntegralVariance or Robust
    method : {"auto", "gradient", "exchange", "detmax", "anneal", "greedy"}
        Quasi-Newton descent over all coordinates; exchanging one run at a time; the excursions of
        DETMAX, with hikers to find each new run; annealing; or adding runs one by one. Every
        method takes every region: on a continuous one the discrete methods end with a descent,
        and on a finite one the descent is rounded to its points.
    rng : int, numpy.random.Generator or None
    effort : float
        A multiple of the default amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead.
    progress : bool
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers for the starts. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n, d)

    Raises
    ------
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt` that holds the best design so far.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3; Currin, Mitchell,
    Morris and Ylvisaker (1991), JASA 86, Section 3.2.
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    where = as_region(region)
    as_choice("method", method, ("auto", *METHODS, "greedy"))
    workspace = _task(as_count("n", n), np.empty((0, where.d)), where, criterion)
    if method == "auto":
        is_large = workspace.objective.flops(workspace.n_total) > 5 * _JOINT_FLOPS * options.effort
        method = "greedy" if is_large else choose_method(workspace)
    if method == "greedy":
        return add_stepwise(workspace, GreedySearch(workspace.problem, options.effort), options)
    return optimize_jointly(workspace, method, options)


def _divisions(boxes: int | Sequence[int] | None, workspace: Workspace) -> tuple[int, ...]:
    if boxes is None:
        return default_divisions(workspace)
    counts = (
        list(boxes) if isinstance(boxes, Sequence | np.ndarray) else [boxes] * workspace.region.d
    )
    divisions = tuple(as_count("each entry of boxes", count) for count in counts)
    if len(divisions) != workspace.region.d or np.prod(divisions, dtype=float) > 2**40:
        raise InputError(f"boxes must be one small count for each of {task.region.d} inputs")
    return divisions


def augment(
    X: ArrayLike,
    n_new: int,
    region: RegionLike,
    criterion: Criterion,
    method: str = "auto",
    rng: Seed = 0,
    *,
    boxes: int | Sequence[int] | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    """Return runs to add to a design. They never pile up beside the old ones or each other.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The runs so far. There may be none, and they may lie outside the region.
    n_new : int
    region, criterion, rng, effort, time_limit, progress, executor, checkpoint
        As in `optimal`. `IMSE.from_model` gives the criterion of a fitted model.
    method : {"auto", "greedy", "boxes", "joint"}
        The best next run, one at a time; the best run for the box that adds most to the IMSE, one
        at a time; or all the new runs together, which "auto" picks unless the design is large.
    boxes : int or sequence of int, optional
        The number of parts of each input, for "boxes". By default the inputs that matter most are
        halved until there are as many boxes as runs.

    Returns
    -------
    ndarray of shape (n_new, d)
        The new runs only.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Sections 5.3 and 7.3.
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    where = as_region(region)
    as_choice("method", method, ("auto", "greedy", "boxes", "joint"))
    if boxes is not None and method not in ("auto", "boxes"):
        raise InputError(f'boxes is for method="boxes", not {method!r}')
    workspace = _task(as_count("n_new", n_new), as_fixed("X", X, where), where, criterion)
    if method == "boxes" or boxes is not None:
        return add_stepwise(
            workspace,
            BoxSearch(workspace.problem, options.effort, _divisions(boxes, workspace)),
            options,
        )
    is_large = workspace.objective.flops(workspace.n_total) > _JOINT_FLOPS * options.effort
    if method == "greedy" or (method == "auto" and is_large):
        return add_stepwise(workspace, GreedySearch(workspace.problem, options.effort), options)
    return optimize_jointly(workspace, choose_method(workspace), options)


def robust(
    n: int,
    region: RegionLike,
    criteria: Sequence[ProcessCriterion],
    combine: str = "worst",
    method: str = "auto",
    rng: Seed = 0,
    *,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    r"""Return the design whose worst, or mean, efficiency over several criteria is best.

    The efficiency of S under a criterion is :math:`C(S^*) / C(S)`, where :math:`S^*` is the design
    that `optimal` finds for that criterion alone.

    Parameters
    ----------
    criteria : sequence of criteria
        Such as ``[IMSE(Gaussian(theta)) for theta in (1, 5, 25)]``.
    combine : {"worst", "mean"}
    n, region, method, rng, effort, time_limit, progress, executor, checkpoint
        As in `optimal`. The searches share the time limit, and each criterion's has a checkpoint
        file of its own, with its number added to the name.

    Returns
    -------
    ndarray of shape (n, d)

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 7.4.
    """
    parts, where = Robust(criteria, combine).criteria, as_region(region)
    if time_limit is not None:
        time_limit = as_number("time_limit", time_limit, positive=True) / (len(parts) + 1)

    def search(criterion: Criterion, suffix: str) -> Array:
        file = None if checkpoint is None else f"{as_path(checkpoint)}{suffix}"
        return optimal(
            n,
            where,
            criterion,
            method,
            rng,
            effort=effort,
            time_limit=time_limit,
            progress=progress,
            executor=executor,
            checkpoint=file,
        )

    best = [part(search(part, f".{i}"), where) for i, part in enumerate(parts)]
    return search(Robust(parts, combine, best), "")
