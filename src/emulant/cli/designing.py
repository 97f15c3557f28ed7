"""emulant design."""

import sys
from concurrent.futures import Executor
from typing import Any

import click
import numpy as np

from emulant import criteria
from emulant import design as designers
from emulant._typing import Array
from emulant.cli import options
from emulant.cli.output import as_cells, check_target, emit_table, say
from emulant.cli.regions import candidates_in, new_region, points_in, refuse_beside_candidates
from emulant.correlations import Gaussian
from emulant.errors import InputError, Interrupted
from emulant.io import StudyFile
from emulant.regions import Discrete, Grid, Real, Region
from emulant.regions.assembly import inputs_in

_SEQUENCES = {"sobol": designers.sobol, "halton": designers.halton, "faure": designers.faure}
_DISTANCES = {"maximin": designers.maximin, "minimax": designers.minimax}
_CRITERIA = {"imse": criteria.IMSE, "entropy": criteria.Entropy, "mmse": criteria.MaxMSE}
_ORDERS = ("maximin", "uniform", "maxpro", "correlation", "random")
# Beside inputs that have levels, a range is cut this finely.
_LEVELS = 1001


def _as_grid(region: Region) -> Region:
    """Return ranges beside levels as a grid, on which the first release's checkpoints resume."""
    inputs = inputs_in(region).values()
    kinds = {type(own) for own in inputs}
    if region.has_constraints or Discrete not in kinds or not kinds <= {Discrete, Real}:
        return region
    steps = region.box._from_unit(np.linspace(0, 1, _LEVELS)[:, None] * np.ones(region.d))
    levels = [steps[:, k] if own is None else own for k, own in enumerate(region.levels)]
    return Grid(levels, region.names, region.box.log.tolist())


def _for_model(
    n: int,
    region: Region,
    method: str,
    theta: float | None,
    existing: Array | None,
    search: dict[str, Any],
) -> Array:
    if region.box.log.any():
        raise InputError(
            f"--method {method} takes no :log; give the range of the logarithm instead"
        )
    runs = n + (0 if existing is None else len(existing))
    scaled = (runs ** (2 / region.d) if theta is None else theta) / np.diff(region.box.bounds)[
        :, 0
    ] ** 2
    criterion = _CRITERIA[method](Gaussian(scaled))
    if existing is None:
        return designers.optimal(n, region, criterion, **search)
    return designers.augment(existing, n, region, criterion, **search)


@click.command()
@click.option(
    "-n", "--runs", "n", type=click.IntRange(1), required=True, help="The number of runs to write."
)
@options.study
@options.ranges
@options.constraints
@options.candidates
@click.option(
    "--method",
    type=click.Choice(["lhs", *_DISTANCES, *_CRITERIA, *_SEQUENCES], case_sensitive=False),
    default="lhs",
    help="lhs is a Latin hypercube, which spreads each input evenly. maximin keeps runs apart, "
    "and minimax leaves no point far from a run. imse, entropy and mmse suit a kriging "
    "model. The others are quasi-random sequences.",
)
@click.option(
    "--criterion",
    type=click.Choice(_ORDERS, case_sensitive=False),
    help="What a Latin hypercube is optimised for. By default, maximin.",
)
@click.option(
    "--theta",
    type=click.FloatRange(0, min_open=True),
    help="For imse, entropy and mmse, how fast the response is assumed to vary: the Gaussian "
    "theta, with each input scaled to 0..1. By default n^(2/d), for n runs of d inputs.",
)
@click.option(
    "--existing",
    metavar="FILE",
    help="A table of runs already made, to fill in around. Only the new runs are written.",
)
@click.option(
    "--effort",
    type=float,
    default=1.0,
    help="How hard to search, as a multiple of the usual effort.",
)
@click.option(
    "--time-limit",
    type=float,
    metavar="SECONDS",
    help="Search for this long, in place of a fixed effort.",
)
@click.option(
    "--checkpoint",
    metavar="FILE",
    help="Record progress in this file, from which the same command then resumes.",
)
@options.uses_workers
@options.seed
@options.out
@options.as_json
@options.reads_tables
def design(
    n: int,
    study: StudyFile | None,
    ranges: tuple[str, ...],
    constraints: tuple[str, ...],
    candidates: str | None,
    method: str,
    criterion: str | None,
    theta: float | None,
    existing: str | None,
    effort: float,
    time_limit: float | None,
    checkpoint: str | None,
    executor: Executor | None,
    seed: int,
    out: str | None,
    as_json: bool,
    read: options.Reader,
) -> None:
    """Write a table of runs to make.

    \b
      emulant design -n 40 --input depth=0:10 --input rate=0.01:100:log -o runs.csv
      emulant design -n 10 --study study.toml --existing results.csv

    The runs are spread over the inputs' ranges so that a model can learn the most from them. If you
    press Ctrl-C, or a scheduler sends SIGTERM, the best design so far is written.
    """  # noqa: D301
    check_target(out, existing, candidates, checkpoint, options.path_of(study))
    if checkpoint in ("", "-"):
        raise click.UsageError("a checkpoint needs a file; give --checkpoint FILE")
    check_target(checkpoint, existing, candidates, options.path_of(study))
    if candidates is None:
        region = new_region(study, ranges, constraints)
        region = region if study else _as_grid(region)
    else:
        refuse_beside_candidates(ranges, constraints)
        region = candidates_in(candidates, read, study.region if study else None, is_limit=True)
    if region.has_constraints:
        region._spread(1)  # draws its sample here, and not again in every worker
    names = region._names
    old = None if existing is None else points_in(existing, read, region).values
    if (criterion and method != "lhs") or (theta and method not in _CRITERIA):
        raise click.UsageError(
            f"--method {method} takes no {'--theta' if theta else '--criterion'}"
        )
    if method in _SEQUENCES and (existing or checkpoint or time_limit or effort != 1):
        raise click.UsageError(f"--method {method} is no search, and takes none of its options")
    search: dict[str, Any] = {"rng": seed, "effort": effort, "time_limit": time_limit}
    search |= {"progress": sys.stderr.isatty(), "executor": executor, "checkpoint": checkpoint}
    try:
        if method in _SEQUENCES:
            X = _SEQUENCES[method](n, region, seed)
        elif method in _DISTANCES:
            X = _DISTANCES[method](n, region, existing=old, **search)
        elif method in _CRITERIA:
            X = _for_model(n, region, method, theta, old, search)
        else:
            order = None if criterion == "random" else criterion or "maximin"
            X = designers.latin_hypercube(n, region, order, existing=old, **search)
    except Interrupted as stop:
        if stop.design is not None:
            say("The search was interrupted, so this is the best design so far.")
            emit_table(names, as_cells(region, stop.design), out, as_json)
        raise
    emit_table(names, as_cells(region, X), out, as_json)
