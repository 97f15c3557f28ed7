"""Latin hypercube designs."""

import math

import numpy as np

from emulant import _memory
from emulant._core.anneal import MaximinChain
from emulant._typing import Array, Seed
from emulant._validation import as_choice, as_count, as_generator
from emulant.design.budget import Budget
from emulant.regions import RegionLike, as_region


def _anneal(start: Array, budget: Budget, rng: np.random.Generator) -> Array:
    n, d = start.shape
    _memory.require(n * (n + 8.0), f"A maximin search of {n} runs", "Pass criterion=None.")
    chain = MaximinChain(start, int(rng.integers(2**63)))
    moves = budget.effort * min(1500 * n * d, max(4e8 / n, 4 * n * d))
    per_stage = max(1, min(math.ceil(moves / 100), int(3e7 / n)))
    for done in budget.stages(math.ceil(moves / per_stage)):
        chain.advance(per_stage, 0.3 * 0.01**done, max(2.0, n / 8))
    return chain.best_design()


def latin_hypercube(
    n: int,
    region: RegionLike,
    criterion: str | None = "maximin",
    levels: str = "centers",
    rng: Seed = 0,
    *,
    effort: float = 1.0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Array:
    r"""Return a design that runs each input once at each of n evenly spaced levels.

    The maximin search anneals :math:`\phi_p = (\sum_{i<j} d_{ij}^{-p})^{1/p}`, with p = 32 and
    distances in the unit cube, and keeps the design with the largest smallest distance.

    Parameters
    ----------
    n : int
        The number of runs.
    region : int, array_like of shape (d, 2) or Box
        An int is the unit cube in that many inputs.
    criterion : "maximin" or None
        None returns a random Latin hypercube.
    levels : {"centers", "ends", "random"}
        The centres of n equal cells, a grid that includes both bounds, or a random point in each
        cell.
    rng : int, numpy.random.Generator or None
    effort : float
        A multiple of the default amount of work. The result is reproducible.
    time_limit : float, optional
        Search for this many seconds instead.
    progress : bool
        Show a progress bar on standard error.

    Returns
    -------
    ndarray of shape (n, d)
        In the region's units.

    References
    ----------
    Morris, Mitchell and Ylvisaker (1993), Technometrics 35, (3.1) and Section 4.
    """
    n, box = as_count("n", n), as_region(region)
    as_choice("levels", levels, ("centers", "ends", "random"))
    budget, generator = Budget(effort, time_limit, progress), as_generator("rng", rng)
    _memory.require(6.0 * n * box.d, f"A design of {n} runs in {box.d} inputs", "Ask for fewer.")
    ranks = generator.permuted(np.tile(np.arange(float(n))[:, None], box.d), axis=0)
    if criterion is not None:
        as_choice("criterion, unless it is None,", criterion, ("maximin",))
        if n > 2 and box.d > 1:
            ranks = _anneal(ranks, budget, generator)
    if levels == "ends" and n > 1:
        return box.from_unit(ranks / (n - 1))
    return box.from_unit(
        (ranks + (generator.random(ranks.shape) if levels == "random" else 0.5)) / n
    )
