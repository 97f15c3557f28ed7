"""Designs that are best for a kriging model."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

from numpy.typing import ArrayLike

from emulant._files import PathLike, as_path
from emulant._typing import Array, Seed
from emulant._validation import as_number
from emulant.criteria import ProcessCriterion, Robust
from emulant.criteria.base import Criterion, as_criterion
from emulant.design._engine.editions import edition_of
from emulant.design._engine.options import SearchOptions
from emulant.design._optimal.dispatch import added_runs, best_design, best_value
from emulant.design._shared.existing import as_design_region
from emulant.regions import Region, RegionLike


def _region_for(criterion: Criterion, region: RegionLike | None) -> Region:
    return as_design_region(as_criterion(criterion)._region(region))


def optimal(
    n: int,
    region: RegionLike | None,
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
    """Return the design of n runs that serves a given kriging model best.

    Use it when you know roughly how fast the response changes in each input, perhaps from an
    earlier fit. If you are unsure of that, use `robust` or `latin_hypercube`. The result is the
    best design that a search finds, which need not be the best of all.

    Runs are kept apart by about a third of an even spacing. If the criterion falls so low that it
    is lost in rounding, the design just fills the region, and a warning says so.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping, Region or None
        Where the runs may lie, as in `latin_hypercube`. For a criterion from `from_model`, None is
        the model's region.
    criterion : Criterion
        What to optimise, from `emulant.criteria`. ``IMSE.from_model(model)`` gives the average
        error of a fitted model.
    method : str, default="auto"
        How to search. "auto" chooses by the size of the problem, and the notes below describe
        "gradient", "local", "exchange", "detmax", "anneal" and "greedy".
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, search for this many seconds in place of a fixed effort. The design then varies
        from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the search saves its progress. If the search is stopped, the same
        call resumes from that file.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    Notes
    -----
    The methods are these.

    - "gradient" moves all the runs at once, by quasi-Newton descent.
    - "local" does so with the gradient taken cell by cell, for a large design under `criteria.IMSE`
      or `criteria.Entropy`.
    - "exchange" replaces one run at a time.
    - "detmax" adds several runs and then removes as many, as in Mitchell's DETMAX. It finds each
      new run by climbing from several starts.
    - "anneal" is simulated annealing.
    - "greedy" adds the best run, one at a time.

    On a continuous region, "exchange", "detmax" and "anneal" end with a descent. On a `Grid` or
    `Candidates`, a descent is rounded to the region's points. On a `Mixed` region a descent moves
    only the real inputs, and takes turns with exchanges of levels. "local" is refused there.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3; Currin, Mitchell,
    Morris and Ylvisaker (1991), JASA 86, Section 3.2.

    Examples
    --------
    The four runs in a square that give the least average error of prediction:

    >>> import emulant as em
    >>> criterion = em.criteria.IMSE(em.Gaussian(8.0))
    >>> X = em.design.optimal(4, 2, criterion, effort=0.1)
    >>> sorted(X.round(1).tolist())
    [[0.2, 0.2], [0.2, 0.8], [0.8, 0.2], [0.8, 0.8]]
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    return best_design(n, _region_for(criterion, region), criterion, method, options)


def augment(
    X: ArrayLike,
    n_new: int,
    region: RegionLike | None,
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
    """Return the runs to add to a design so that it serves a given kriging model best.

    Use it to plan a second batch. The new runs never pile up beside the old ones or each other.
    With a fitted model, `sequential.suggest` does a similar job, and can also seek an optimum.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The runs so far. There may be none, and they may lie outside the region.
    n_new : int
        The number of runs to add.
    region : int, array_like of shape (d, 2), mapping, Region or None
        Where the runs may lie, as in `latin_hypercube`. For a criterion from `from_model`, None is
        the model's region.
    criterion : Criterion
        What to optimise, from `emulant.criteria`. ``IMSE.from_model(model)`` gives the average
        error of a fitted model.
    method : {"auto", "greedy", "boxes", "joint", "local"}, default="auto"
        How to search. "greedy" adds the best run, one at a time. "boxes" cuts the region into
        boxes, and adds each run in the box that adds most to the average error. "joint" places all
        the new runs together. "local" does so with the gradient taken cell by cell, as in
        `optimal`. "auto" is "joint" unless the design is large.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    boxes : int or sequence of int, default=None
        For "boxes", the number of parts into which each input is cut. With None, the inputs that
        matter most are halved until there are as many boxes as runs.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, search for this many seconds in place of a fixed effort. The design then varies
        from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the search saves its progress. If the search is stopped, the same
        call resumes from that file.

    Returns
    -------
    ndarray of shape (n_new, d)
        The new runs only.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Sections 5.3 and 7.3.

    Examples
    --------
    The best run to add to two that are near the ends of a line is at its middle:

    >>> import emulant as em
    >>> criterion = em.criteria.IMSE(em.Gaussian(8.0))
    >>> em.design.augment([[0.1], [0.9]], 1, 1, criterion, effort=0.1).round(2)
    array([[0.5]])
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    return added_runs(X, n_new, _region_for(criterion, region), criterion, method, boxes, options)


def robust(
    n: int,
    region: RegionLike | None,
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
    """Return a design that serves several kriging models well.

    Use it in place of `optimal` when you have several guesses at how fast the response changes. It
    first finds the best design :math:`S^*` for each criterion C alone. The efficiency of a design S
    under that criterion is then :math:`C(S^*) / C(S)`, and a last search maximises the worst or the
    mean of the efficiencies.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping, Region or None
        Where the runs may lie, as in `latin_hypercube`. For a criterion from `from_model`, None is
        the model's region.
    criteria : sequence of Criterion
        One criterion for each guess, such as `criteria.IMSE` at several values of theta.
    combine : {"worst", "mean"}, default="worst"
        Whether to maximise the worst efficiency or the mean one.
    method : str, default="auto"
        The method of each search, as in `optimal`.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default=1.0
        How hard to search, as a multiple of the usual amount of work. The same effort and seed give
        the same design, however busy the machine is.
    time_limit : float, default=None
        If given, the number of seconds that all the searches share, in place of a fixed effort. The
        design then varies from call to call.
    progress : bool, default=False
        Whether to show a progress bar on standard error.
    executor : concurrent.futures.Executor, default=None
        Workers that share the search. They do not change the result. None searches in this process.
    checkpoint : str or path, default=None
        If given, a file in which the last search saves its progress. Each earlier search has a file
        of its own, with its number added to the name. The same call resumes from them.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 7.4.

    Examples
    --------
    Two runs on a line, for a response that may change slowly or quickly:

    >>> import numpy as np
    >>> import emulant as em
    >>> guesses = [em.criteria.IMSE(em.Gaussian(theta)) for theta in (2.0, 20.0)]
    >>> X = em.design.robust(2, 1, guesses, effort=0.05)
    >>> np.sort(X[:, 0]).round(2)
    array([0.23, 0.77])
    """
    parts = Robust(criteria, combine).criteria
    region = _region_for(parts[0], region)
    if time_limit is not None:
        time_limit = as_number("time_limit", time_limit, positive=True) / (len(parts) + 1)

    def options_for(suffix: str) -> SearchOptions:
        if checkpoint is None:
            return SearchOptions(rng, effort, time_limit, progress, executor, None)
        stem = as_path(checkpoint)
        options = SearchOptions(rng, effort, time_limit, progress, executor, f"{stem}{suffix}")
        # The searches that are yet to begin follow the first.
        options.edition = edition_of(Path(f"{stem}.0"))
        return options

    best = [
        best_value(n, region, part, method, options_for(f".{i}")) for i, part in enumerate(parts)
    ]
    return best_design(n, region, Robust(parts, combine, best), method, options_for(""))
