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
    """Return a Latin hypercube: runs that fill the region and cover each input's range evenly.

    A design is a table of the inputs at which to run a simulator, and this is the usual first one.
    About ten runs per input is a common size. Each input's range is cut into n equal cells, and
    each cell gets one run. So no run is wasted if some inputs turn out not to matter. A search then
    pairs the cells of the inputs so that the runs are well spread.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2), mapping or Region
        Where the runs may lie. Give a pair of bounds for each input, a mapping from names to such
        pairs, or a region such as `Constrained` or `Mixed`. An int is the unit cube in that many
        inputs.
    criterion : str, Criterion or None, default="maximin"
        What "well spread" means. "maximin" keeps the closest runs far apart. "uniform" makes the
        runs look like an even sample, by the least `criteria.discrepancy`. "maxpro" spreads them in
        every subset of the inputs. "correlation" has the least sum of squared correlations between
        inputs. An object such as `criteria.IMSE` suits a given model. None pairs the cells at
        random, with no search.
    levels : {"centers", "ends", "random"}, default="centers"
        Where a run lies within its cell: at the centre, on an even grid that includes both bounds,
        or at a random place.
    rng : int, numpy.random.Generator or None, default=0
        The seed. An int gives the same design each time, and None a new one.
    metric : {"euclidean", "cityblock"}, default="euclidean"
        The distance for "maximin": in a straight line, or summed over the inputs.
    existing : array_like of shape (m, d), default=None
        Any runs already made. Each range is then cut into m + n cells, the new runs take cells that
        these leave empty, and the criterion judges all the runs together.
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
        The new runs, in the region's units.

    Raises
    ------
    Interrupted
        On Ctrl-C. It holds the best design so far.

    See Also
    --------
    maximin : Runs that are farther apart, but share values of single inputs.
    sobol : A design that needs no search, and can be extended.
    optimal : The best design for a given model.

    Notes
    -----
    The search is simulated annealing. "maximin" seeks the largest `criteria.min_distance`, and then
    the fewest pairs that are so close, and also searches among periodic and lattice constructions.
    Memory is linear in n for large designs. Where a design is too large to anneal, "maximin" gives
    the best lattice found, and the other criteria follow the order of a Sobol design.

    Regions other than a box are treated as follows.

    - On a `Grid`, each level is used equally often.
    - In a `Mixed` region that holds too, as far as its constraints allow. Each pair of levels is
      then used as equally as the search can manage, and the runs at each level are spread over
      every other input. The criterion chooses among the designs that do both.
    - In `Constrained` and `Candidates`, the cells hold equal shares of the region, `levels` has no
      effect, and as few runs share a cell as the search can manage.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4; Husslage, Rennen, van Dam
    and den Hertog (2011), Optimization and Engineering 12.

    Examples
    --------
    Four runs of a depth from 0 to 8 and a load from 100 to 200, and then six more:

    >>> import emulant as em
    >>> bounds = [(0, 8), (100, 200)]
    >>> X = em.design.latin_hypercube(4, bounds)
    >>> sorted(X[:, 0].tolist())
    [1.0, 3.0, 5.0, 7.0]
    >>> em.design.latin_hypercube(6, bounds, existing=X).shape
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
