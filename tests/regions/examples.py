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

MATERIALS = ["steel", "$x_$", "01"]
INPUTS = {
    "depth": (0.0, 1.0),
    "rate": em.Real(1.0, 2.0, log=True),
    "plies": em.Integer(2, 5),
    "mesh": em.Discrete([1, 2, 5]),
    "material": em.Categorical(MATERIALS),
}
FRACTIONS = {"a": (0, 1), "b": (0, 1), "c": (0.1, 0.8)}
_OTHER_KINDS = {
    "mixed": lambda: em.Mixed(INPUTS),
    "mixed, cut": lambda: em.Mixed(
        INPUTS, ["4 * depth + plies <= 7", 'material != "01" or mesh <= 2']
    ),
    "mixed, finite": lambda: em.Mixed({key: INPUTS[key] for key in ("plies", "mesh", "material")}),
    "fractions": lambda: em.Constrained(FRACTIONS, "a + b + c == 1"),
    "mixed fractions": lambda: em.Mixed({**FRACTIONS, "kind": ["u", "v"]}, "a + b + c == 1"),
    "counts": lambda: em.Mixed([em.Integer(0, 8)] * 3, "x0 + x1 + x2 == 8"),
    "long ranges": lambda: em.Mixed([em.Integer(0, 10**12), em.Integer(1, 10**6, log=True)]),
    "mixed candidates": lambda: em.Candidates(
        example("mixed")._spread(60), within=example("mixed")
    ),
}
KINDS = [*REGIONS, *_OTHER_KINDS]


@functools.cache
def example(kind):
    """Return a region of one of the KINDS. REGIONS holds those with two real inputs."""
    return REGIONS[kind] if kind in REGIONS else _OTHER_KINDS[kind]()
