"""Quick designs that keep their runs apart, which start the searches."""

import numpy as np

from emulant._core.numerics.kdtree import KDTree
from emulant._typing import Array
from emulant.design._shared.candidates import CandidatePool
from emulant.design._shared.existing import repeats
from emulant.regions import Region
from emulant.regions.axes import Sample


def spread_out(points: Array, fixed: Array, n: int, region: Region) -> tuple[Array, Array]:
    """Return n of the points, each the farthest from the runs so far, and those distances."""
    chosen, gaps = KDTree(region._embedded(points)).farthest(region._embedded(fixed), n)
    return points[chosen], gaps


def shuffled_by_weight(sample: Sample, rng: np.random.Generator) -> Array:
    """Return the points in the order in which draws by weight, without replacement, take them."""
    # Each waits an exponential time whose rate is its weight. One of no weight comes last.
    waits = rng.exponential(size=len(sample.weights)) / (sample.weights + 1e-300)
    return sample.points[np.argsort(waits)]


def random_start(
    pool: CandidatePool,
    fixed: Array,
    n: int,
    region: Region,
    rng: np.random.Generator,
    choice: int = 4,
) -> Array:
    """Return n distinct points, well spread among `choice` times as many random ones.

    More choice gives a more even start, and less gives starts that differ more.
    """
    drawn = choice * n + len(fixed)
    while True:
        points = rng.permutation(pool.draw(drawn, rng))
        X, gaps = spread_out(points, fixed, n, region)
        if gaps[-1] > 0 or drawn >= pool.size:
            return X
        drawn *= 2


def snap_distinct(
    X: Array, fixed: Array, pool: CandidatePool, region: Region, rng: np.random.Generator
) -> Array:
    """Move runs to the nearest points of a discrete region, and elsewhere if those are taken."""
    X = region._snap(X)
    clashes = repeats(X, fixed)
    if clashes.any():
        taken = np.vstack([fixed, X[~clashes]])
        X[clashes] = random_start(pool, taken, int(clashes.sum()), region, rng)
    return X
