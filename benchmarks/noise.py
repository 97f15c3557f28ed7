"""Problems whose noise varies over the region, and hetGPy's answers to them."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from benchmarks.accuracy.codes import DATA


@dataclass(frozen=True)
class Noisy:
    """Runs to fit, and the true mean and standard deviation of one run at some test points."""

    X: np.ndarray
    y: np.ndarray
    points: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class Errors:
    """Root mean squared errors at the test points, and the processor time of the fit."""

    mean: float
    sd: float
    log_sd: float
    seconds: float


def ocean():
    """Return 10 runs at each of 500 sites of a model of dissolved oxygen (Baker et al. 2022)."""
    runs, test = (
        np.loadtxt(DATA / "studies" / name, delimiter=",", skiprows=1)
        for name in ("ocean.csv", "ocean_test.csv")
    )
    return Noisy(runs[:, :4], runs[:, 4], test[:, :4], test[:, 4], test[:, 5])


def forrester(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4) + 5 * np.sin(3 * X[:, 1])


# Each gives the sd of one run on the unit square. The first spans a factor of 440.
SPREADS = {
    "wave": lambda X: (1.1 + np.sin(2 * np.pi * X[:, 0])) ** 2,
    "slope": lambda X: 0.2 + X[:, 0] + 2 * X[:, 1],
    "hill": lambda X: 0.3 + 2 * np.exp(-12 * ((X - [0.6, 0.4]) ** 2).sum(axis=1)),
}


def unreplicated(spread, seed, n=500):
    """Return single runs of Forrester's function, with a second input, under a noise's sd."""
    rng = np.random.default_rng(seed)
    X = qmc.LatinHypercube(2, rng=rng).random(n)
    y = forrester(X) + spread(X) * rng.standard_normal(n)
    points = rng.random((1000, 2))
    return Noisy(X, y, points, forrester(points), spread(points))


def errors(fit, problem):
    """Score `fit(X, y)`, which returns a predictor of the mean and of the noise's variance."""
    start = time.process_time()
    predict = fit(problem.X, problem.y)
    seconds = time.process_time() - start
    mean, variance = predict(problem.points)
    sd = np.sqrt(variance)
    misses = (mean - problem.mean, sd - problem.sd, np.log(sd / problem.sd))
    return Errors(*(float(np.sqrt(np.mean(miss**2))) for miss in misses), seconds)


def ours(problem):
    """Return the errors of `AutoKriging`, on one thread."""
    import emulant as em

    em.set_num_threads(1)

    def fit(X, y):
        model = em.AutoKriging(noise="varying").fit(X, y)
        return lambda points: (model.predict(points), model.predict_noise(points))

    # The first fit loads SciPy's modules, which is not to be timed.
    fit(problem.X[:40], problem.y[:40])
    return errors(fit, problem)


def hetgpy(problem, family):
    """Return the errors of hetGPy, with a length scale for each input, on one thread."""
    from hetgpy import hetGP
    from threadpoolctl import threadpool_limits

    def fit(X, y):
        model = hetGP()
        model.mleHetGP(X, y, covtype=family)

        def predict(points):
            found = model.predict(points)
            return found["mean"], found["nugs"]

        return predict

    with threadpool_limits(1):
        return errors(fit, problem)
