"""One region of each kind."""

import functools

import numpy as np

import emulant as em


@functools.cache
def thin_region():
    """Six ordered inputs with a capped sum, after the tokamak of Sacks's rejoinder."""
    A = np.vstack([np.eye(6)[:-1] - np.eye(6)[1:], np.ones(6)])
    return em.Constrained(6, A=A, b=[0, 0, 0, 0, 0, 3])


def _outside_disc(X):
    return 0.3 - np.linalg.norm(X - [0.5, 1.5], axis=1)


BOUNDS = [(0.0, 1.0), (1.0, 2.0)]
REGIONS = {
    "box": em.Box(BOUNDS, ["a", "b"], log=["b"]),
    "constrained": em.Constrained(BOUNDS, _outside_disc, A=[[1, 1]], b=[2.6]),
    "grid": em.Grid([np.linspace(0, 1, 9), np.linspace(1, 2, 7)]),
    "candidates": em.Candidates(np.random.default_rng(0).random((150, 2)) + np.array([0, 1])),
}
