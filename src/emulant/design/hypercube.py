"""Latin hypercube designs."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace

from numpy.typing import ArrayLike

from emulant import _memory
from emulant._core.runtime.layout import Pairing
from emulant._files import PathLike
from emulant._typing import Array, Seed
from emulant._validation import as_choice, as_count
from emulant.criteria import geometric
from emulant.criteria.base import Criterion
from emulant.design._engine.options import SearchOptions
from emulant.design._engine.runner import run
from emulant.design._latin.annealing import HypercubeAnnealing
from emulant.design._latin.conditioned import ConditionedHypercube
from emulant.design._latin.criterion_annealing import CriterionAnnealing
from emulant.design._latin.distinct import make_distinct
from emulant.design._latin.levels import Levels, make_levels
from emulant.design._latin.mixed import MixedHypercube
from emulant.design._optimal.problem import DesignProblem, Workspace, warn_of_rounding
from emulant.design._shared.existing import as_design_region, as_fixed, require_points
from emulant.errors import InputError
from emulant.regions import Box, Grid, Region, RegionLike
from emulant.regions.mixed import has_levels

# What the core sums over the pairs of runs, for each criterion and metric. Correlation has none.
_PAIRINGS = {"uniform": Pairing.UNIFORM, "maxpro": Pairing.MAXPRO, "correlation": None}
_METRICS = {"euclidean": Pairing.EUCLIDEAN, "cityblock": Pairing.CITYBLOCK}
# The effort for the maximin design from which a kriging criterion's search starts.
_START_EFFORT = 0.03


def _clipped_discrepancy(U: Array) -> float:
    """Return the discrepancy, with any existing runs beyond the region moved onto its faces."""
    return geometric.discrepancy(U.clip(0, 1))


def _with_levels(function: Callable[..., float], region: Region, U: Array) -> float:
    return function(region._from_unit(U.clip(0, 1)), region=region)


def _geometric_function(name: str, metric: str, region: Region) -> Callable[[Array], float]:
    """Return what a named criterion minimises, as a function of runs in the unit cube."""
    has_own_levels = has_levels(region.domain)
    functions: dict[str, Callable[..., float]] = {
        "maximin": functools.partial(geometric.phi_p, metric=metric),
        "uniform": geometric.discrepancy if has_own_levels else _clipped_discrepancy,
        "maxpro": geometric.maxpro,
        "correlation": geometric.max_correlation,
    }
    if has_own_levels:
        return functools.partial(_with_levels, functions[name], region.domain)
    return functions[name]


def _pairing(criterion: str | Criterion | None, metric: str) -> Pairing | None:
    """Return what the core sums over the pairs of runs, if the criterion is such a sum."""
    if criterion == "maximin":
        return _METRICS[metric]
    return _PAIRINGS[criterion] if isinstance(criterion, str) else None


def _order_by_geometry(
    levels: Levels, name: str | None, metric: str, options: SearchOptions, breaks_ties: bool = True
) -> Array:
    """Return the best order of the levels by a named criterion, or a random one."""
    n, d = levels.values.shape
    if name is None or n == 1 or d == 1:
        return levels.design(levels.shuffled(options.generator(1)))
    pairing = _pairing(name, metric)
    breaks_ties = breaks_ties and not options.is_first_edition
    search = HypercubeAnnealing(levels, pairing, options.effort, options.seconds, breaks_ties)
    return run(search, options)


def _order_for_model(levels: Levels, workspace: Workspace, options: SearchOptions) -> Array:
    """Return the best order of the levels by a kriging criterion."""

    def quick_maximin(breaks_ties: bool) -> Array:
        quick = options.preliminary(_START_EFFORT)
        X = _order_by_geometry(levels, "maximin", "euclidean", quick, breaks_ties)
        return make_distinct(X, workspace.fixed, workspace.region, options.generator(2))

    # Ties do not matter in a start, and released checkpoints hold a digest of this very one.
    start = quick_maximin(breaks_ties=False)
    if workspace.n == 1 or workspace.region.d == 1:
        return start
    if not workspace.is_sound(start):
        warn_of_rounding(workspace, "the design is a maximin Latin hypercube instead")
        return quick_maximin(breaks_ties=True)
    flops = workspace.candidate_flops()
    return run(CriterionAnnealing(workspace.problem, start, options.effort, flops), options)


def _on_mixed_region(
    search: MixedHypercube, workspace: Workspace | None, options: SearchOptions
) -> Array:
    """Return the search's design, or a maximin one if its kriging criterion has no digits."""
    if workspace is not None and not workspace.is_sound(workspace.space_filling):
        warn_of_rounding(workspace, "the design is a maximin Latin hypercube instead")
        search = replace(search, criterion="maximin", pairing=Pairing.EUCLIDEAN)
    return run(search, options)


def latin_hypercube(
    n: int,
    region: RegionLike,
    criterion: str | Criterion | None = "maximin",
    levels: str = "centers",
    rng: Seed = 0,
    *,
    metric: str = "euclidean",
    existing: ArrayLike | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Array:
    """Return a design that runs each input once in each of n equal cells.

    The order of the levels is annealed, with maximin designs also searched among periodic and
    lattice constructions. Memory is linear in n for large designs. Where they are too large to
    anneal, a maximin design is the best lattice found, and the others order a Sobol design.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), or a region
        An int is the unit cube in that many inputs. On a grid each level is used equally often.
        So it is in a `Mixed` region, as far as its constraints allow. There each pair of levels
        is also used as equally as the search can manage, then the runs at each level are spread
        over every other input, and the criterion chooses among the designs that do both.
        In `Constrained` and `Candidates` the cells hold equal shares of the region, `levels` has
        no effect, and as few runs share a cell as the search can manage.
    criterion : str, Criterion or None, default "maximin"
        "maximin" has the largest `min_distance`, at the fewest pairs. "uniform" has the least
        `discrepancy`, "maxpro" the least `maxpro`, and "correlation" the least sum of squared
        correlations. An object is such as ``IMSE(...)``, from `emulant.criteria`. None gives a
        random order.
    levels : {"centers", "ends", "random"}, default "centers"
        The centres of the cells, a grid that includes both bounds, or a random point in each cell.
    rng : int, numpy.random.Generator or None, default 0
        The seed. An int gives the same design each time, and None a new one.
    metric : {"euclidean", "cityblock"}, default "euclidean"
        The distance, for "maximin".
    existing : array_like of shape (m, d), optional
        Runs already made. The n new ones take cells, out of m + n, that these leave empty, and
        the criterion is that of all the runs.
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
        The new runs, in the region's units.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4; Husslage, Rennen, van Dam
    and den Hertog (2011), Optimization and Engineering 12.

    Examples
    --------
    >>> X = latin_hypercube(4, [(0, 8), (100, 200)])
    >>> sorted(X[:, 0].tolist())
    [1.0, 3.0, 5.0, 7.0]
    >>> latin_hypercube(6, [(0, 8), (100, 200)], existing=X).shape
    (6, 2)
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    region = as_design_region(region)
    n = as_count("n", n)
    fixed = as_fixed("existing", existing, region)
    as_choice("levels", levels, ("centers", "ends", "random"))
    if as_choice("metric", metric, _METRICS) != "euclidean" and criterion != "maximin":
        raise InputError('metric is for criterion="maximin" alone')
    _memory.require(
        16.0 * n * region.d, f"A design of {n} runs in {region.d} inputs", "Ask for fewer."
    )
    require_points(n, region, fixed)
    workspace = None
    if isinstance(criterion, Criterion):
        workspace = Workspace(DesignProblem(n, fixed, region, criterion, options.is_first_edition))
        workspace.check()
    elif criterion is not None:
        as_choice("criterion, unless it is None or an object,", criterion, ("maximin", *_PAIRINGS))

    if has_levels(region):
        pairing = _pairing(criterion, metric)
        mixed = MixedHypercube(n, fixed, region, levels, criterion, pairing, options.effort)
        return _on_mixed_region(mixed, workspace, options)
    if not isinstance(region, Box | Grid):
        judge = (
            _geometric_function(criterion, metric, region)
            if isinstance(criterion, str)
            else criterion
        )
        # The first edition judged its attempts by phi_p alone.
        is_by_separation = criterion == "maximin" and not options.is_first_edition
        maximin_metric = metric if is_by_separation else None
        search = ConditionedHypercube(
            n, fixed, region, judge, options.effort, maximin_metric, options.is_first_edition
        )
        return run(search, options)
    values = make_levels(n, region, levels, fixed, options.generator(0))
    if workspace is not None:
        return _order_for_model(values, workspace, options)
    name = criterion if isinstance(criterion, str) else None
    X = _order_by_geometry(values, name, metric, options)
    return make_distinct(X, fixed, region, options.generator(2))
