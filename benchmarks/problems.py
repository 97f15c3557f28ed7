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


def coverage_cases(size=100):
    """Return {name: (X, y, X_test, y_test)} for every simulator output and the test functions.

    A set with no test file of its own is shuffled and split. At most `size` runs are fitted.
    These cases were at hand while `AutoKriging` was designed, so they may flatter it.
    """
    from emulant import datasets
    from tests.helpers import SIMULATORS, simulator

    rng, cases = np.random.default_rng(0), {}
    for name in SIMULATORS:
        X, Y = simulator(name)
        if name in ("irsn5d", "humanity", "ato"):
            X_test, Y_test = simulator(f"{name}_test")
            rows = rng.permutation(len(X))[: 120 if name == "humanity" else size]
        else:
            rows, rest = np.split(rng.permutation(len(X)), [min(size, len(X) * 2 // 3)])
            X_test, Y_test = X[rest], Y[rest]
        for j in range(Y.shape[1]):
            cases[f"{name} {j}"] = X[rows], Y[rows, j], X_test, Y_test[:, j]
    for n in (40, 80):
        cases[f"borehole {n}"] = *borehole(n), *borehole(1000, seed=1)
    for n in (16, 30):
        U, V = unit_design(n, 2), unit_design(1000, 2, seed=1)
        cases[f"currin {n}"] = U, datasets.currin(U), V, datasets.currin(V)
    return cases
