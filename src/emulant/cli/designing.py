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
from emulant.cli.output import check_target, emit_table, say
from emulant.cli.regions import parse_region
from emulant.correlations import Gaussian
from emulant.errors import InputError, Interrupted
from emulant.regions import Region

_SEQUENCES = {"sobol": designers.sobol, "halton": designers.halton, "faure": designers.faure}
_DISTANCES = {"maximin": designers.maximin, "minimax": designers.minimax}
_CRITERIA = {"imse": criteria.IMSE, "entropy": criteria.Entropy, "mmse": criteria.MaxMSE}
_ORDERS = ("maximin", "uniform", "maxpro", "correlation", "random")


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
@click.option("-n", "--runs", "n", type=click.IntRange(1), required=True, help="How many runs.")
@options.ranges
@options.constraints
@options.candidates
@click.option(
    "--method",
    type=click.Choice(["lhs", *_DISTANCES, *_CRITERIA, *_SEQUENCES], case_sensitive=False),
    default="lhs",
    help="A Latin hypercube, a design by distance or for a kriging model, or a sequence.",
)
@click.option(
    "--criterion",
    type=click.Choice(_ORDERS, case_sensitive=False),
    help="For lhs; maximin by default.",
)
@click.option(
    "--theta",
    type=click.FloatRange(0, min_open=True),
    help="For imse, entropy and mmse: Gaussian theta on the unit cube; by default n^(2/d).",
)
@click.option(
    "--existing", metavar="FILE", help="Runs already made. Only the new ones are written."
)
@click.option("--effort", type=float, default=1.0, help="A multiple of the usual search.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Search for this long instead.")
@click.option(
    "--checkpoint", metavar="FILE", help="Record progress here. The same command resumes."
)
@options.uses_workers
@options.seed
@options.out
@options.as_json
@options.reads_tables
def design(
    n: int,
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

    On Ctrl-C or SIGTERM, it writes the best design so far.
    """
    check_target(out, existing, candidates, checkpoint)
    if checkpoint in ("", "-"):
        raise click.UsageError("a checkpoint needs a file; give --checkpoint FILE")
    check_target(checkpoint, existing, candidates)
    region = parse_region(ranges, constraints, (candidates, read) if candidates else None)
    names, old = list(region.names or ()), None
    if existing is not None:
        old = np.array(read(existing).finite(names))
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
            emit_table(names, stop.design, out, as_json)
        raise
    emit_table(names, X, out, as_json)
