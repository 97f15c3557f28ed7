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
    """Return the best design of n runs that a search finds for a criterion.

    Runs are kept apart by about a third of an even spacing. Where the criterion falls to rounding
    level the design is space-filling, and a warning says so.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), a region, or None
        Where the runs may lie. An int is the unit cube in that many inputs. None is the model's
        region, for a criterion from `from_model`.
    criterion : IMSE, Entropy, MaxMSE, IntegralVariance or Robust
        What to optimise. `IMSE.from_model` gives the criterion of a fitted model.
    method : {"auto", "gradient", "local", "exchange", "detmax", "anneal", "greedy"}, default "auto"
        Quasi-Newton descent over all coordinates; descent with the gradient taken cell by cell,
        for a large design under IMSE or Entropy; exchanging one run at a time; the excursions of
        DETMAX, with hikers to find each new run; annealing; or adding runs one by one. Every
        method takes every region: on a continuous one exchanges, DETMAX and annealing end with a
        descent, and on a `Grid` or `Candidates` a descent is rounded to its points. On a `Mixed`
        region a descent moves only the real inputs, and takes turns with exchanges of levels;
        "local" is refused there.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt` that holds the best design so far.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 5.3; Currin, Mitchell,
    Morris and Ylvisaker (1991), JASA 86, Section 3.2.

    Examples
    --------
    >>> from emulant import Gaussian
    >>> from emulant.criteria import IMSE
    >>> X = optimal(4, 2, IMSE(Gaussian(8.0)), effort=0.1)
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
    """Return runs to add to a design. They never pile up beside the old ones or each other.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The runs so far. There may be none, and they may lie outside the region.
    n_new : int
        The number of runs to add.
    region : int, array_like of shape (d, 2), a region, or None
        Where the runs may lie. An int is the unit cube in that many inputs. None is the model's
        region, for a criterion from `from_model`.
    criterion : IMSE, Entropy, MaxMSE, IntegralVariance or Robust
        What to optimise. `IMSE.from_model` gives the criterion of a fitted model.
    method : {"auto", "greedy", "boxes", "joint", "local"}, default "auto"
        The best next run, one at a time; the best run for the box that adds most to the IMSE, one
        at a time; all the new runs together, which "auto" picks unless the design is large; or
        all together with the gradient taken cell by cell, as in `optimal`.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    boxes : int or sequence of int, optional
        The number of parts of each input, for "boxes". By default the inputs that matter most are
        halved until there are as many boxes as runs.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it.

    Returns
    -------
    ndarray of shape (n_new, d)
        The new runs only.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Sections 5.3 and 7.3.

    Examples
    --------
    >>> from emulant import Gaussian
    >>> from emulant.criteria import IMSE
    >>> augment([[0.1], [0.9]], 1, 1, IMSE(Gaussian(8.0)), effort=0.1).round(2).tolist()
    [[0.5]]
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
    r"""Return the design whose worst, or mean, efficiency over several criteria is best.

    The efficiency of S under a criterion is :math:`C(S^*) / C(S)`, where :math:`S^*` is the design
    that `optimal` finds for that criterion alone.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), a region, or None
        Where the runs may lie. An int is the unit cube in that many inputs. None is the model's
        region, for a criterion from `from_model`.
    criteria : sequence of criteria
        Such as ``[IMSE(Gaussian(theta)) for theta in (1, 5, 25)]``.
    combine : {"worst", "mean"}, default "worst"
        Which efficiency to maximise.
    method : str, default "auto"
        The method of each search, as in `optimal`.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    effort : float, default 1.0
        A multiple of the usual amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead, shared among the searches. The result then varies.
    progress : bool, default False
        Show a progress bar on standard error.
    executor : concurrent.futures.Executor, optional
        Workers to share the search. They do not change the result.
    checkpoint : str or path, optional
        A file that records progress. The same call resumes from it. Each criterion's search has a
        file of its own, with its number added to the name.

    Returns
    -------
    ndarray of shape (n, d)
        The runs, in the region's units.

    References
    ----------
    Sacks, Welch, Mitchell and Wynn (1989), Statistical Science 4, Section 7.4.

    Examples
    --------
    >>> from emulant import Gaussian
    >>> from emulant.criteria import IMSE
    >>> guesses = [IMSE(Gaussian(theta)) for theta in (2.0, 20.0)]
    >>> robust(6, 2, guesses, effort=0.05).shape
    (6, 2)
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
