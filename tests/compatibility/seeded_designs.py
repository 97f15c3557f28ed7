"""Quick seeded calls of every designer and method.

After a change that is meant to alter a design, pin the results again:

    python -m tests.compatibility.seeded_designs
"""

import json
import platform
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy
from scipy import stats

import emulant as em
from emulant import criteria, design
from emulant.criteria import IMSE, Entropy, IntegralVariance, MaxMSE
from tests.compatibility.record import write_json
from tests.regions.examples import REGIONS

PINNED = Path(__file__).with_name("seeded_designs.json")
BOX = REGIONS["box"]
GRID = REGIONS["grid"]
CONSTRAINED = REGIONS["constrained"]
CANDIDATES = REGIONS["candidates"]
HUGE_GRID = em.Grid([np.linspace(0, 1, 9)] * 6)
COARSE_GRID = em.Grid([[0, 1, 5], [1, 2, 3, 4], [7, 8]])
OLD = np.array([[0.1, 1.1], [0.9, 1.3], [0.2, 1.9]])
SMOOTH = IMSE(em.Gaussian(6.0))
NOISY = IMSE(em.Matern(3.0), noise=0.1)
WEIGHTED = IMSE(em.Gaussian(9.0), weight=[stats.beta(2, 4), None])
ENTROPY = Entropy(em.Exponential(2.0))
ROUNDING = IMSE(em.Gaussian(0.05))

latin = partial(design.latin_hypercube, effort=0.05)
maximin = partial(design.maximin, effort=0.1)
minimax = partial(design.minimax, effort=0.1)
optimal = partial(design.optimal, effort=0.03)
augment = partial(design.augment, effort=0.01)

# These make no search, so they are the same on every machine.
CONSTRUCTED = {
    "factorial": partial(design.factorial, [3, 2], BOX, 0.8),
    "fraction": partial(design.fractional_factorial, "D = ABC, E = -AB", 5),
    "sobol": partial(design.sobol, 9, CONSTRAINED, 1),
    "halton": partial(design.halton, 9, GRID, 1),
    "faure": partial(design.faure, 11, 3, 1),
    "faure-candidates": partial(design.faure, 40, CANDIDATES, scramble=False),
    "latin-random": partial(latin, 9, BOX, None, "random", existing=OLD),
}
SEARCHED = {
    "latin": partial(latin, 20, 4),
    "latin-cycles": partial(latin, 6, 3, effort=1.0),
    "latin-cityblock": partial(latin, 15, 2, levels="ends", metric="cityblock"),
    "latin-wide": partial(latin, 12, 20),
    "latin-lattice": partial(latin, 500, 3),
    "latin-unannealed": partial(latin, 20_000, 4),
    "latin-existing": partial(latin, 9, BOX, levels="random", existing=OLD),
    "latin-uniform": partial(latin, 20, 3, "uniform"),
    "latin-uniform-large": partial(latin, 600, 3, "uniform"),
    "latin-maxpro": partial(latin, 20, 3, "maxpro"),
    "latin-maxpro-grid": partial(latin, 12, GRID, "maxpro"),
    "latin-correlation": partial(latin, 20, 5, "correlation"),
    "latin-coarse": partial(latin, 18, COARSE_GRID, None, existing=[[0, 1, 7], [0, 2, 8]]),
    "latin-imse": partial(latin, 8, BOX, SMOOTH, existing=OLD),
    "latin-rounding": partial(latin, 30, 2, ROUNDING),
    "latin-constrained": partial(latin, 7, CONSTRAINED, existing=OLD),
    "latin-candidates": partial(latin, 7, CANDIDATES, "uniform"),
    "latin-candidates-entropy": partial(latin, 7, CANDIDATES, ENTROPY),
    "maximin": partial(maximin, 12, 3, effort=0.3),
    "maximin-corners": partial(maximin, 6, 6, effort=0.3),
    "maximin-cityblock": partial(maximin, 7, BOX, "cityblock", existing=OLD),
    "maximin-constrained": partial(maximin, 5, CONSTRAINED),
    "maximin-grid": partial(maximin, 8, GRID),
    "maximin-candidates": partial(maximin, 8, CANDIDATES, existing=OLD),
    "modified-maximin": partial(design.modified_maximin, 9, BOX, effort=0.1),
    "minimax": partial(minimax, 5, BOX, existing=OLD),
    "minimax-grid": partial(minimax, 5, GRID, "cityblock"),
    "optimal-gradient": partial(optimal, 7, 2, WEIGHTED, effort=0.15),
    "optimal-gradient-entropy": partial(optimal, 7, BOX, Entropy(em.Gaussian(9.0))),
    "optimal-gradient-maximum": partial(optimal, 5, 2, MaxMSE(em.Matern(3.0))),
    "optimal-gradient-constrained": partial(optimal, 5, CONSTRAINED, NOISY),
    "optimal-gradient-grid": partial(optimal, 6, GRID, SMOOTH, "gradient"),
    "optimal-exchange": partial(optimal, 6, HUGE_GRID, ENTROPY, "exchange"),
    "optimal-detmax": partial(optimal, 6, GRID, ENTROPY, "detmax", effort=0.1),
    "optimal-detmax-hikers": partial(optimal, 6, HUGE_GRID, ENTROPY, "detmax"),
    "optimal-anneal": partial(optimal, 6, CANDIDATES, IntegralVariance(em.Gaussian(9.0))),
    "optimal-anneal-box": partial(optimal, 6, 2, ENTROPY),
    "optimal-greedy": partial(optimal, 12, 3, SMOOTH, "greedy", effort=0.001),
    "optimal-greedy-entropy": partial(optimal, 9, CANDIDATES, ENTROPY, "greedy"),
    "optimal-rounding": partial(optimal, 30, 2, ROUNDING),
    "augment-joint": partial(augment, OLD, 5, BOX, NOISY, "joint"),
    "augment-joint-grid": partial(augment, OLD, 5, GRID, SMOOTH, "joint"),
    "augment-greedy": partial(augment, OLD, 5, BOX, NOISY, "greedy"),
    "augment-greedy-rounding": partial(augment, OLD, 25, BOX, ROUNDING, "greedy", effort=0.001),
    "augment-boxes": partial(augment, OLD, 5, BOX, SMOOTH, "boxes"),
    "augment-boxes-given": partial(augment, OLD, 5, GRID, NOISY, boxes=[3, 2]),
    "robust": partial(design.robust, 5, 2, [SMOOTH, NOISY], effort=0.03),
}


def outcome(call):
    """Return a design's first rows, a sum that depends on all of them, and any warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X = call()
    return {
        "shape": list(X.shape),
        "first rows": X[:6].round(12).tolist(),
        "checksum": float(np.sum(np.sqrt(np.arange(1, X.size + 1)) * X.ravel())),
        "warnings": len(caught),
    }


def arithmetic():
    """Describe how this machine and build round, since a search magnifies the last digit."""
    X = design.halton(9, 2, scramble=False)
    return {
        "libraries": [np.__version__, scipy.__version__, *platform.libc_ver()],
        "instructions": np.show_config("dicts")["SIMD Extensions"].get("found"),
        "values": [own(X, 2) for own in (SMOOTH, NOISY, WEIGHTED, ENTROPY, criteria.phi_p)],
        "gradient": NOISY.gradient(X, 2).ravel().tolist(),
    }


def read_pinned():
    return json.loads(PINNED.read_text())


if __name__ == "__main__":
    outcomes = {name: outcome(call) for name, call in (CONSTRUCTED | SEARCHED).items()}
    write_json(PINNED, {"arithmetic": arithmetic()} | outcomes)
