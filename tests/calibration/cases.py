"""A decay that the tests of calibration share. Its inputs are a time, a size and a rate."""

import functools

import numpy as np

import emulant as em

BOX = em.Box({"time": (0, 1), "size": (0.5, 1.5), "rate": (0, 3)})
TRUTH = np.array([1.1, 1.2])


def decay(X):
    return X[:, 1] * np.exp(-X[:, 2] * X[:, 0])


def inputs(times, unknowns=TRUTH):
    return np.column_stack([times, np.tile(unknowns, (len(times), 1))])


def measure(times, std, seed=0):
    return decay(inputs(times)) + std * np.random.default_rng(seed).standard_normal(len(times))


@functools.cache
def model(n=30):
    X = em.design.latin_hypercube(n, BOX, effort=0.05)
    return em.Kriging("matern52").fit(X, decay(X), region=BOX)


@functools.cache
def two_outputs():
    import pandas as pd

    X = em.design.latin_hypercube(30, BOX, effort=0.05)
    Y = pd.DataFrame({"mass": decay(X), "heat": X[:, 2] + X[:, 0]})
    return em.Kriging("matern52").fit(X, Y, region=BOX)
