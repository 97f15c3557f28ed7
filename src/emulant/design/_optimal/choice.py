"""The method that "auto" stands for."""

from emulant.design._optimal.joint import LOCAL_THEN_GRADIENT, choose_method
from emulant.design._optimal.local import LOCAL_CRITERIA
from emulant.design._optimal.problem import Workspace
from emulant.regions import Grid

# Past this many flops for one evaluation at effort 1, a joint search is not the best use of time.
# A whole design has more to gain from one than some added runs have.
_MOST_JOINT_FLOPS = 1e10
_MOST_JOINT_FLOPS_TO_AUGMENT = 2e9
# More effort raises those limits, but past this much the local search spends it better: it needs
# no matrix of order n, and all its workers serve one design.
_MOST_JOINT_EFFORT = 2.0
# With fewer observations than this, many exact descents find as good an optimum as a local search.
_FEWEST_LOCAL_ROWS = 150
# The local search takes time in n^2 to start and to finish, which would dominate past this.
_MOST_LOCAL_RUNS = 100_000
# Rounding to a grid costs little if it has this many levels between neighbouring runs.
_LEVELS_PER_SPACING = 6
# Up to this share of new runs, the choice of holes to fill matters more than their descent. The
# greedy search makes that choice, but its updates are slow beyond so many observations.
_MOST_GREEDY_SHARE = 0.05
_MOST_GREEDY_ROWS = 2500


def _is_nearly_continuous(workspace: Workspace) -> bool:
    region = workspace.region
    if not isinstance(region, Grid):
        return not (region.is_discrete or region._is_stepped.any())
    needed = _LEVELS_PER_SPACING * workspace.n_total ** (1 / region.d)
    return all(len(levels) >= needed for levels in region.levels)


def automatic_method(workspace: Workspace, effort: float, is_augmenting: bool) -> str:
    """Return the method that does best on a problem of this kind and size."""
    limit = _MOST_JOINT_FLOPS_TO_AUGMENT if is_augmenting else _MOST_JOINT_FLOPS
    flops = workspace.evaluation_flops()
    usual = "greedy" if flops > limit * effort else choose_method(workspace)
    if workspace.problem.is_first_edition or not _is_nearly_continuous(workspace):
        return usual
    rows = workspace.n_total * len(workspace.objective.processes[0].kinds)
    has_few_new = workspace.n <= _MOST_GREEDY_SHARE * workspace.n_total
    if has_few_new and rows <= _MOST_GREEDY_ROWS:
        return usual
    is_local = isinstance(workspace.problem.criterion, LOCAL_CRITERIA)
    if not (is_local and rows >= _FEWEST_LOCAL_ROWS and workspace.n_total <= _MOST_LOCAL_RUNS):
        descends = usual == "greedy" and not is_augmenting and not workspace.region.is_discrete
        return "gradient" if descends else usual
    if flops > limit * min(effort, _MOST_JOINT_EFFORT) or usual == "exchange":
        return "local"
    return LOCAL_THEN_GRADIENT if usual == "gradient" else usual
