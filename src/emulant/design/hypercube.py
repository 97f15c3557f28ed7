"""Latin hypercube designs."""

import copy
import functools
from collections.abc import Callable
from concurrent.futures import Executor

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
from emulant.design._optimal.problem import DesignProblem, Workspace, warn_of_rounding
from emulant.design._shared.existing import as_fixed, require_points
from emulant.errors import InputError
from emulant.regions import Box, Grid, RegionLike, as_region

_PAIRINGS = {"uniform": Pairing.UNIFORM, "maxpro": Pairing.MAXPRO, "correlation": None}
_METRICS = {"euclidean": Pairing.EUCLIDEAN, "cityblock": Pairing.CITYBLOCK}


def _clipped_discrepancy(U: Array) -> float:
    return geometric.discrepancy(U.clip(0, 1))


def _function(name: str, metric: str) -> Callable[[Array], float]:
    functions: dict[str, Callable[[Array], float]] = {
        "maximin": functools.partial(geometric.phi_p, metric=metric),
        "uniform": _clipped_discrepancy,
        "maxpro": geometric.maxpro,
        "correlation": geometric.max_correlation,
    }
    return functions[name]


def _arrange(
    levels: Levels, name: str | None, metric: str, options: SearchOptions, breaks_ties: bool = True
) -> Array:
    n, d = levels.values.shape
    if name is None or n == 1 or d == 1:
        return levels.design(levels.shuffled(options.generator(1)))
    pairing = _METRICS[metric] if name == "maximin" else _PAIRINGS[name]
    return run(
        HypercubeAnnealing(levels, pairing, options.effort, options.seconds, breaks_ties), options
    )


def _for_model(levels: Levels, workspace: Workspace, options: SearchOptions) -> Array:
    quick = copy.copy(options)
    quick.effort, quick.progress = 0.03, False
    quick.seconds = quick.executor = quick.checkpoint = None

    def maximin(breaks_ties: bool) -> Array:
        X = _arrange(levels, "maximin", "euclidean", quick, breaks_ties)
        return make_distinct(X, workspace.fixed, workspace.region, options)

    # Ties do not matter in a start, and released checkpoints hold a digest of this very one.
    start = maximin(breaks_ties=False)
    if workspace.n == 1 or workspace.region.d == 1:
        return start
    if not workspace.is_sound(start):
        warn_of_rounding(workspace, "the design is a maximin Latin hypercube instead")
        return maximin(breaks_ties=True)
    return run(
        CriterionAnnealing(workspace.problem, start, options.effort, workspace.candidate_flops()),
        options,
    )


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
    region : int, array_like of shape (d, 2), Box, Constrained, Grid or Candidates
        An int is the unit cube in that many inputs. On a grid each level is used equally often.
        In `Constrained` and `Candidates` the cells hold equal shares of the region, `levels` has
        no effect, and as few runs share a cell as the search can manage.
    criterion : {"maximin", "uniform", "maxpro", "correlation"}, a criterion object, or None
        The largest `min_distance`, at the fewest pairs; the least `discrepancy`, `maxpro` or sum
        of squared correlations; such as ``IMSE(...)``; or a random order. See `emulant.criteria`.
    levels : {"centers", "ends", "random"}
        The centres of the cells, a grid that includes both bounds, or a random point in each cell.
    metric : {"euclidean", "cityblock"}
        The distance, for "maximin".
    existing : array_like of shape (m, d), optional
        Runs already made. The n new ones take cells, out of m + n, that these leave empty, and
        the criterion is that of all the runs.
    rng, effort, time_limit, progress, executor, checkpoint
        As in `optimal`.

    Returns
    -------
    ndarray of shape (n, d)
        The new runs, in the region's units.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, Section 4; Husslage, Rennen, van Dam
    and den Hertog (2011), Optimization and Engineering 12.
    """
    options = SearchOptions(rng, effort, time_limit, progress, executor, checkpoint)
    where = as_region(region)
    n, fixed, workspace = as_count("n", n), as_fixed("existing", existing, where), None
    as_choice("levels", levels, ("centers", "ends", "random"))
    if as_choice("metric", metric, _METRICS) != "euclidean" and criterion != "maximin":
        raise InputError('metric is for criterion="maximin" alone')
    _memory.require(
        16.0 * n * where.d, f"A design of {n} runs in {where.d} inputs", "Ask for fewer."
    )
    require_points(n, where, fixed)
    if isinstance(criterion, Criterion):
        workspace = Workspace(DesignProblem(n, fixed, where, criterion))
        workspace.check()
    elif criterion is not None:
        as_choice("criterion, unless it is None or an object,", criterion, ("maximin", *_PAIRINGS))
    if not isinstance(where, Box | Grid):
        judge = _function(criterion, metric) if isinstance(criterion, str) else criterion
        maximin_metric = metric if criterion == "maximin" else None
        return run(
            ConditionedHypercube(n, fixed, where, judge, options.effort, maximin_metric), options
        )
    cells = make_levels(n, where, levels, fixed, options.generator(0))
    if workspace is not None:
        return _for_model(cells, workspace, options)
    name = criterion if isinstance(criterion, str) else None
    return make_distinct(_arrange(cells, name, metric, options), fixed, where, options)
