"""The data of the benchmarks. NumPy alone, so that a peer's process loads no more than it needs."""

import numpy as np


def unit_design(n, d=8, seed=0):
    """Return a random Latin hypercube in the unit cube."""
    rng = np.random.default_rng(seed)
    return (np.argsort(rng.random((n, d)), axis=0) + rng.random((n, d))) / n


def borehole_with_gradients(n, seed=0):
    """Return `borehole`, and the gradients in the scaled inputs."""
    from emulant import datasets

    (U, y), box = borehole(n, seed), datasets.BOREHOLE_REGION
    return U, y, datasets.borehole_gradient(box.from_unit(U)) * np.ptp(box.bounds, axis=1)


def borehole(n, seed=0):
    """Return runs of the borehole model, with its inputs scaled to the unit cube."""
    from emulant import datasets

    U = unit_design(n, seed=seed)
    return U, datasets.borehole(datasets.BOREHOLE_REGION.from_unit(U))
